/* Fails the client library's allocations one by one. Each call must then say "out of memory" or
 * give the right result. Leaks are for the run under AddressSanitizer to find. */
#include <jpwl/client.h>
#include <unistd.h>

#include "tests/client/mock.h"
#include "tests/support/unit.h"

static long until_failure = -1;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
__typeof__(malloc) __real_malloc, __wrap_malloc;
__typeof__(calloc) __real_calloc, __wrap_calloc;
__typeof__(realloc) __real_realloc, __wrap_realloc;

void *__wrap_malloc(size_t size)
{
    return until_failure-- == 0 ? NULL : __real_malloc(size);
}

void *__wrap_calloc(size_t count, size_t size)
{
    return until_failure-- == 0 ? NULL : __real_calloc(count, size);
}

void *__wrap_realloc(void *block, size_t size)
{
    return until_failure-- == 0 ? NULL : __real_realloc(block, size);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static void fail_each_allocation(jpwl_status (*converse)(const char *path), span script)
{
    long failures = 0;
    for (bool has_failed = true; has_failed; failures++) {
        mock daemon;
        mock_start(&daemon, script);
        until_failure = failures;
        jpwl_status status = converse(daemon.path);
        has_failed = until_failure < 0;
        until_failure = -1;
        close(mock_finish(&daemon));
        assert_int_equal(status, has_failed ? JPWL_ERR_MEMORY : JPWL_OK);
    }
    assert_true(failures > 3);
}

static jpwl_status publish(const char *path)
{
    jpwl_publisher *publisher;
    jpwl_receipt *receipt = NULL;
    TRY(jpwl_publisher_open(path, "tv", JPWL_FOREVER, &publisher, NULL));
    jpwl_status status = jpwl_publisher_send(publisher, "pic", 3, JPWL_FOREVER, NULL);
    if (status == JPWL_OK) {
        status = jpwl_publisher_collect(publisher, JPWL_FOREVER, &receipt, NULL);
    }
    if (status == JPWL_OK) {
        assert_int_equal(jpwl_receipt_status(receipt), JPWL_OK);
    }
    jpwl_receipt_free(receipt);
    jpwl_publisher_close(publisher);
    return status;
}

static jpwl_status subscribe(const char *path)
{
    jpwl_subscriber *subscriber;
    jpwl_delivery *delivery;
    TRY(jpwl_subscriber_open(path, "tv", JPWL_FORM_PLAIN, JPWL_FOREVER, &subscriber, NULL));
    jpwl_status status = jpwl_subscriber_receive(subscriber, JPWL_FOREVER, &delivery, NULL);
    if (status == JPWL_OK) {
        assert_int_equal(jpwl_delivery_size(delivery), 3);
        assert_memory_equal(jpwl_delivery_data(delivery), "pic", 3);
    }
    jpwl_delivery_free(delivery);
    jpwl_subscriber_close(subscriber);
    return status;
}

static jpwl_status fetch_report(const char *path)
{
    char *report;
    TRY(jpwl_report_fetch(path, JPWL_REPORT_JSON, JPWL_FOREVER, &report, NULL));
    assert_string_equal(report, "{}");
    free(report);
    return JPWL_OK;
}

static void every_allocation_may_fail(void **state)
{
    (void)state;
    fail_each_allocation(publish, SPAN_OF(HELLO READY FIRST_RECEIPT));
    fail_each_allocation(subscribe, SPAN_OF(HELLO READY "\0\7\0\0\0\0\0\3pic"));
    fail_each_allocation(fetch_report, SPAN_OF(HELLO "\0\11\0\0\0\0\0\2{}"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_allocation_may_fail)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
