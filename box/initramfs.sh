#!/busybox sh
# The installer's first process. However the installer ends, the machine then stops.
# shellcheck shell=dash
[ $$ = 1 ] || exit 1
/busybox mkdir -p /bin /dev /disk
/busybox --install -s /bin
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
for module in /*.ko; do insmod "$module"; done
mount -t devtmpfs dev /dev
until [ -e /dev/vdb ]; do sleep 1; done
mount -t ext4 /dev/vda /disk && chroot /disk /bin/bash /installer/install.sh
sleep 1 # For the console's last lines.
reboot -f
