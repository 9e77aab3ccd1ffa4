# For scripts/check-xdp-vm.
EXTRA_DIST += tests/vm/guest.sh tests/vm/init.sh tests/vm/xdp.sh
