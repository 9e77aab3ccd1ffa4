noinst_LTLIBRARIES += libbase.la
libbase_la_SOURCES = \
	lib/base/bracket.h \
	lib/base/buffer.c lib/base/buffer.h \
	lib/base/clock.h \
	lib/base/error.c lib/base/error.h \
	lib/base/median.h \
	lib/base/notice.c lib/base/notice.h \
	lib/base/pool.c lib/base/pool.h \
	lib/base/random.h \
	lib/base/reader.h \
	lib/base/span.h \
	lib/base/time.h \
	lib/base/util.h
