EXTRA_DIST += scripts/bench scripts/common.sh scripts/demo scripts/fuzz scripts/lint \
	scripts/packages.txt scripts/soak scripts/test
EXTRA_DIST += scripts/check-compat scripts/check-install scripts/check-xdp-vm scripts/releases.txt
EXTRA_DIST += scripts/check-includes scripts/include-order.txt scripts/includes.awk

# For clangd and other editors' tools. bear records the compiler's calls, so all is built again.
.PHONY: compile_commands.json
compile_commands.json:
	$(MAKE) $(AM_MAKEFLAGS) mostlyclean
	bear --output $@ -- $(MAKE) $(AM_MAKEFLAGS) check TESTS=
DISTCLEANFILES = compile_commands.json
