"""A Vagrant box for the libvirt and QEMU providers, made from Debian's packages. It is not part of the distribution."""
