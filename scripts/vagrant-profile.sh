# shellcheck shell=sh
# Read by every login shell of the Vagrant machine.
export CXP_VENV="$HOME/.venv-cxp"
export PATH="$CXP_VENV/bin:$PATH"
cd /vagrant || return
