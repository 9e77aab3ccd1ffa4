# For scripts/soak.
EXTRA_PROGRAMS += tests/soak/auditor
EXTRA_DIST += tests/soak/soak.sh
tests_soak_auditor_LDADD = libclient.la libtext.la libcore.la
