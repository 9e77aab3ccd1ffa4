completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA = completion/jpwl

# bash-completion loads the file that has the command's name.
nodist_completion_DATA = completion/jpwld
CLEANFILES += completion/jpwld
completion/jpwld: completion/jpwl
	$(AM_V_GEN)$(MKDIR_P) completion && cat $(srcdir)/completion/jpwl >$@
