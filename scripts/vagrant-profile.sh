# shellcheck shell=sh
# Read by every login shell of the Vagrant machine.
export CXP_VENV="$HOME/.venv-cxp"
export PATH="$CXP_VENV/bin:$PATH"
# A forwarded port arrives on the machine's network card, not on its loopback.
export CXP_DEMO_HOST=0.0.0.0
cd /vagrant || return
