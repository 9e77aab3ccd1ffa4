#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/util.h"
#include "config/document.h"
#include "config/loader.h"
#include "config/private_link.h"
#include "config/profile_keys.h"
#include "text/format.h"

static const char every_key[] = "socket: /tmp/j.sock\n"
                                "profiles:\n"
                                "  far:\n"
                                "    overhead: 45%\n"
                                "    loss: 7%\n"
                                "    worst-loss: 60%\n"
                                "    burst: 2.5\n"
                                "    ber: 1e-4\n"
                                "    mtu: 1280\n"
                                "    latency: 250ms\n"
                                "    rate: 40Mbit\n"
                                "    protection: equal\n"
                                "    codes: standard\n"
                                "    sensitivity: headers\n"
                                "channels:\n"
                                "  out:\n"
                                "    send: '[2001:db8::7]:5004'\n"
                                "    profile: far\n"
                                "  in:\n"
                                "    listen: 0.0.0.0:5006\n"
                                "    transport: xdp\n"
                                "    busy-poll: on\n"
                                "    interface: eth0\n";

static configuration parse(span text)
{
    configuration config;
    jpwl_error error = {0};
    config_parse("t.yaml", text, &config, &error);
    assert_string_equal(error.message, "");
    return config;
}

static void expect_refusal(span text, const char *wanted)
{
    configuration config;
    jpwl_error error;
    assert_int_equal(config_parse("t.yaml", text, &config, &error), JPWL_ERR_CONFIG);
    if (!strstr(error.message, wanted)) {
        fail_msg("\"%s\" lacks \"%s\"", error.message, wanted);
    }
}

static void expect_every_key(span text)
{
    configuration config = parse(text);
    assert_string_equal(config.socket, "/tmp/j.sock");
    assert_int_equal(config.channels.count, 2);

    const channel_config *out = &config.channels.items[0];
    const link_profile *far = &out->profile;
    assert_true(!out->listens && out->paths[0].transport == CONFIG_TRANSPORT_UDP);
    assert_int_equal(((const struct sockaddr_in6 *)&out->paths[0].endpoint.address)->sin6_port,
                     htons(5004));
    assert_true(far->overhead == 0.45 && far->loss == 0.07 && far->worst_loss == 0.6);
    assert_true(far->burst == 2.5 && far->ber == 1e-4 && far->mtu == 1280);
    assert_true(far->latency == 250 * MILLISECOND && far->rate == 40000000);
    assert_true(far->protection == PROTECTION_EQUAL && far->codes == CODES_STANDARD);
    assert_int_equal(far->sensitivity, SENSITIVITY_HEADERS);
    assert_int_equal(far->path_headers, IPV6_UDP_HEADERS);

    const channel_config *in = &config.channels.items[1];
    assert_true(in->listens && in->paths[0].transport == CONFIG_TRANSPORT_XDP);
    assert_string_equal(in->paths[0].interface, "eth0");
    assert_true(in->paths[0].busy_poll && !out->paths[0].busy_poll);
    assert_true(in->profile.overhead == profile_default().overhead);
    assert_int_equal(in->profile.path_headers, IPV4_UDP_HEADERS);
    config_free(&config);
}

static void reads_files_as_editors_save_them(void **state)
{
    (void)state;
    static const struct {
        const char *mark;
        size_t width;
        unsigned shift;
    } encodings[] = {
        {"", 1, 0}, {"\xEF\xBB\xBF", 1, 0}, {"\xFF\xFE", 2, 8}, {"\xFE\xFF", 2, 0}, {"", 2, 8},
        {"", 2, 0},
    };
    for (size_t i = 0; i < 2 * ARRAY_LENGTH(encodings); i++) {
        bool crlf = i % 2;
        size_t width = encodings[i / 2].width;
        unsigned shift = encodings[i / 2].shift;
        buffer text = {0};
        buffer_put(&text, text_span(encodings[i / 2].mark));
        for (const char *letter = every_key; *letter; letter++) {
            if (*letter == '\n' && crlf) {
                buffer_put_uint(&text, (uint64_t)'\r' << shift, width);
            }
            buffer_put_uint(&text, (uint64_t)*letter << shift, width);
        }
        expect_every_key(buffer_span(&text));
        buffer_free(&text);
    }
}

static link_profile with(const char *key, const char *text)
{
    profile_draft draft = {.profile = profile_default()};
    assert_int_equal(profile_draft_set(&draft, key, text, NULL), JPWL_OK);
    assert_int_equal(profile_draft_finish(&draft, NULL), JPWL_OK);
    return draft.profile;
}

static void reads_values_as_people_type_them(void **state)
{
    (void)state;
    assert_true(with("overhead", " 12.5 % ").overhead == 0.125);
    assert_true(with("overhead", "20\u00A0%").overhead == 0.2);
    assert_true(with("loss", "0").loss == 0);
    assert_int_equal(with("latency", "0.3s").latency, 300 * MILLISECOND);
    assert_int_equal(with("latency", "40 MS").latency, 40 * MILLISECOND);
    assert_int_equal(with("rate", "400 Mbit/s").rate, 400000000);
    assert_int_equal(with("rate", "1.5GBIT").rate, 1500000000);
    assert_int_equal(with("rate", "9.6 kbps").rate, 9600);
    assert_int_equal(with("rate", "10M").rate, 10000000);
    assert_int_equal(with("rate", "5000k").rate, 5000000);
    assert_int_equal(with("rate", "2.5 Gb").rate, 2500000000);
    assert_int_equal(with("max-frame-size", "256M").max_frame_size, 256u << 20);
    assert_int_equal(with("max-frame-size", "120 MB").max_frame_size, 120000000);
    assert_int_equal(with("rate", "None").rate, 0);
    assert_true(with("feedback", "On").feedback && !with("feedback", "no").feedback);
    assert_int_equal(with("sensitivity", "Measured").sensitivity, SENSITIVITY_MEASURED);
}

static void reads_addresses_as_other_tools_write_them(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        {"send", "udp://192.0.2.7:5004", "192.0.2.7:5004"},
        {"call", "JPWL://base.example:5004/", "base.example:5004"},
        {"send", "jpwl://[2001:db8::7]:5004", "[2001:db8::7]:5004"},
        {"listen", "udp://@239.1.2.3:5004", "239.1.2.3:5004"},
        {"listen", ":5004", NULL},
        {"serve", "*:5004", NULL},
        {"listen", "udp://:5004", NULL},
        {"listen", "udp://@:5004", NULL},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        private_link link = {cases[i][0], cases[i][1], .set = "rate = 10M, loss=1%"};
        configuration config;
        assert_int_equal(private_link_configure(&link, &config, NULL), JPWL_OK);
        const channel_config *channel = config.channels.items;
        const written_address *read = &channel->paths[0].endpoint;
        const char *wildcard = read->address.ss_family == AF_INET6 ? "[::]:5004" : "0.0.0.0:5004";
        assert_string_equal(read->text, cases[i][2] ? cases[i][2] : wildcard);
        assert_true(read->port == 5004 && channel->profile.rate == 10000000);
        assert_int_equal(channel->profile.feedback, !address_is_multicast(read));
        config_free(&config);
    }
}

static void warns_of_a_key_that_no_channel_uses(void **state)
{
    (void)state;
    configuration config = parse(SPAN_OF("profiles:\n"
                                         "  base: &base {key-file: a.key}\n"
                                         "  used: {<<: *base, loss: 1%}\n"
                                         "  keyless:\n"
                                         "  forgotten: {key-file: b.key}\n"
                                         "channels:\n"
                                         "  a: {send: 'a:1', profile: used}\n"
                                         "  b: {send: 'b:1'}\n"));
    jpwl_error error;
    for (size_t i = 0; i < config.profiles.count; i++) {
        assert_int_equal(config_check_key_is_used(&config, &config.profiles.items[i], &error),
                         i == 3 ? JPWL_ERR_CONFIG : JPWL_OK);
    }
    assert_non_null(strstr(error.message, "profile forgotten has a key-file, but no channel"));
    config_free(&config);
}

static void worst_loss_follows_loss(void **state)
{
    (void)state;
    assert_true(with("loss", "70%").worst_loss == 0.7);
    assert_true(with("worst-loss", "1%").worst_loss == profile_default().loss);
    expect_refusal(SPAN_OF("profiles:\n p:\n  worst-loss: 4%\n  loss: 9%\n"),
                   "t.yaml:3: profiles.p.worst-loss: \"4%\" is below loss, which is 9%");
}

static void a_change_of_playout_or_fade_is_a_change_of_profile(void **state)
{
    (void)state;
    configuration config = parse(SPAN_OF("profiles:\n"
                                         "  a: &a {fade: 20ms, playout: 0.26s, latency: 1s}\n"
                                         "  b: {<<: *a, playout: 300ms}\n"
                                         "  c: {<<: *a, fade: 60ms}\n"
                                         "  d: *a\n"));
    const named_profile *profiles = config.profiles.items;
    assert_int_equal(profiles[0].profile.playout, 260 * MILLISECOND);
    assert_int_equal(profiles[0].profile.fade, 20 * MILLISECOND);
    assert_false(profile_keys_equal(&profiles[0].profile, &profiles[1].profile));
    assert_false(profile_keys_equal(&profiles[0].profile, &profiles[2].profile));
    assert_true(profile_keys_equal(&profiles[0].profile, &profiles[3].profile));
    config_free(&config);
}

static void merges_anchored_mappings(void **state)
{
    (void)state;
    configuration config = parse(SPAN_OF("profiles:\n"
                                         "  a: &a {mtu: 600, burst: 2}\n"
                                         "  b: &b {mtu: 700, burst: 3, rate: 1Mbit}\n"
                                         "  c: {burst: 4, <<: [*a, *b]}\n"
                                         "  d: *b\n"
                                         "  e:\n"));
    const named_profile *profiles = config.profiles.items;
    assert_int_equal(config.profiles.count, 5);
    assert_true(profiles[2].profile.burst == 4 && profiles[2].profile.mtu == 600);
    assert_int_equal(profiles[2].profile.rate, 1000000);
    assert_int_equal(profiles[3].profile.mtu, 700);
    assert_int_equal(profiles[4].profile.mtu, profile_default().mtu);
    config_free(&config);
}

static void paths_inherit_from_their_channel(void **state)
{
    (void)state;
    configuration config =
        parse(SPAN_OF("channels:\n"
                      "  c:\n"
                      "    send:\n"
                      "      - 192.0.2.7:5004\n"
                      "      - {address: 'base.example:6', dscp: 7, source: '::1'}\n"
                      "    multipath: Stripe\n"
                      "    dscp: AF41\n"
                      "    ttl: 9\n"));
    const channel_config *channel = config.channels.items;
    const path_config *paths = channel->paths;
    assert_string_equal(config_addresses(channel), "192.0.2.7:5004 + base.example:6");
    assert_true(channel->profile.paths == 2 && channel->profile.is_striped);
    assert_int_equal(channel->profile.path_headers, IPV6_UDP_HEADERS);
    assert_true(paths[0].dscp == 34 && paths[0].ttl == 9 && !paths[0].endpoint.host[0]);
    assert_true(paths[1].dscp == 7 && paths[1].ttl == 9 && paths[1].endpoint.port == 6);
    assert_string_equal(paths[1].endpoint.host, "base.example");
    assert_int_equal(paths[1].source.address.ss_family, AF_INET6);
    config_free(&config);
}

#define PROFILE(line) "profiles:\n  p:\n    " line "\n"
#define CHANNEL(line) "channels:\n  c:\n    " line "\n"

static void takes_busy_poll_only_from_an_xdp_listener(void **state)
{
    (void)state;
    expect_refusal(SPAN_OF(CHANNEL("{listen: 0.0.0.0:1, busy-poll: on}")), "cannot have busy-poll");
    expect_refusal(SPAN_OF(CHANNEL("{send: 'a:1', transport: xdp, interface: e, busy-poll: on}")),
                   "cannot have busy-poll");
}

static void names_each_mistake(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {PROFILE("overhead: 30"), "t.yaml:3: profiles.p.overhead: \"30\" needs a unit; write 30%"},
        {PROFILE("loss: 0.05"), "write 5% or 0.05%"},
        {PROFILE("loss: 0,5%"), "\"0,5%\" is ambiguous"},
        {PROFILE("loss: 95%"), "must be from 0% to 90%"},
        {PROFILE("loss:"), "profiles.p.loss: \"\" is empty"},
        {PROFILE("loss: [1%]"), "takes one value"},
        {PROFILE("ber: nan"), "is not a number"},
        {PROFILE("mtu: 1.500"), "must be a whole number"},
        {PROFILE("latency: 100"), "needs a unit"},
        {PROFILE("playout: 19ms"), "profiles.p.playout: \"19ms\" is out of range"},
        {PROFILE("playout: 11s"), "profiles.p.playout: \"11s\" is out of range"},
        {PROFILE("mtu: 600\n    fade: 20ms"), "t.yaml:4: profiles.p.fade: needs playout"},
        {PROFILE("fade: 0.1s\n    playout: 100ms"),
         "t.yaml:3: profiles.p.fade: \"100ms\" must be shorter than playout, which is 100ms"},
        {PROFILE("rate: 40MB/s"), "could mean bits or bytes"},
        {PROFILE("codes: short"), "is not one of: long, standard"},
        {PROFILE("worst_loss: 9%"), "unknown key; did you mean worst-loss?"},
        {PROFILE("rate: 10MB"), "could mean bits or bytes"},
        {PROFILE("max-frame-size: 1GiB"), "must be from 64MiB to 512MiB"},
        {PROFILE("fec: 20%"), "unknown key; did you mean overhead?"},
        {PROFILE("key: a.key"), "unknown key; did you mean key-file?"},
        {PROFILE("pkt_size: 1316"), "unknown key; did you mean mtu?"},
        {PROFILE("ltaency: 1s"), "unknown key; did you mean latency?"},
        {PROFILE("host: a"), "unknown key; the keys here are overhead, "},
        {PROFILE("gop: 1"), "feedback, key-file"},
        {PROFILE("ttl: 4"), "profiles.p.ttl: this key belongs in a channel"},
        {CHANNEL("rate: 10M"), "t.yaml:3: channels.c.rate: this key belongs in a profile"},
        {CHANNEL("fec: 20%"), "did you mean overhead? That belongs in a profile"},
        {CHANNEL("send: [{address: 'a:1', mtu: 1400}]"), "mtu: this key belongs in a profile"},
        {CHANNEL("socket: a"), "this key belongs at the top"},
        {"latency: 1s\n", "latency: this key belongs in a profile"},
        {CHANNEL("send: srt://a:1"), "names another protocol"},
        {CHANNEL("send: udp://a:1?pkt_size=1316"), "settings go in a profile"},
        {CHANNEL("send: udp://:5004"), "is no destination"},
        {CHANNEL("listen: udp://"), "needs an address and a port"},
        {CHANNEL("listen: ':'"), "needs a port"},
        {PROFILE("feedback: maybe"), "is neither on nor off"},
        {PROFILE("mtu: 600\n    mtu: 700"), "t.yaml:4: profiles.p.mtu: is written twice"},
        {PROFILE("<<: 3"), "<< takes a mapping"},
        {CHANNEL("profile: p"), "t.yaml:2: channels.c: needs either send or listen"},
        {CHANNEL("{send: 127.0.0.1:1, listen: 127.0.0.1:2}"), "has both"},
        {CHANNEL("send: 127.0.0.1"), "needs an address and a port"},
        {CHANNEL("send: 127.0.0.1:65536"), "needs a port from 1 to 65535"},
        {CHANNEL("send: udp//base:5004"), "needs an address or a host name"},
        {CHANNEL("send: 192.168.010.1:5004"), "without leading zeros"},
        {CHANNEL("send: 0x7f.1:5004"), "needs four numbers"},
        {CHANNEL("send: []"), "takes from 1 to 8 paths, not 0"},
        {CHANNEL("send: [a:1, a:2, a:3, a:4, a:5, a:6, a:7, a:8, a:9]"), "paths, not 9"},
        {CHANNEL("send:\n    - a:1\n    - A:1"),
         "t.yaml:5: channels.c.send: \"A:1\" is there twice"},
        {CHANNEL("send: [{ttl: 3}]"), "a path needs the key address"},
        {CHANNEL("send: [{address: 'a:1', tll: 3}]"), "channels.c.send.tll: unknown key"},
        {CHANNEL("{send: 'a:1', ttl: 0}"), "must be from 1 to 255"},
        {CHANNEL("{send: 'a:1', dscp: 64}"), "from 0 to 63"},
        {CHANNEL("{send: 'a:1', source: b}"), "one of this host's addresses"},
        {CHANNEL("{send: 'a:1', source: '[::1'}"), "closing bracket"},
        {CHANNEL("{send: 127.0.0.1:1, source: '::1'}"), "must both be IPv4"},
        {CHANNEL("{listen: 127.0.0.1:1, source: 127.0.0.1}"), "cannot have a source"},
        {CHANNEL("send: 0.0.0.0:5004"), "is no destination"},
        {CHANNEL("send: ::1:5004"), "needs brackets"},
        {CHANNEL("send: [::1]:5004"), "put an IPv6 address in quotes"},
        {PROFILE("feedback: on") CHANNEL("{listen: 239.0.0.1:1, profile: p}"), "multicast group"},
        {CHANNEL("{listen: 0.0.0.0:1, transport: xdp}"), "needs the key interface"},
        {CHANNEL("listen: 0.0.0.0:1\n  d: {listen: 0.0.0.0:1}"), "is taken by channel c"},
        {"profiles: {wifi: }\n" CHANNEL("{send: 127.0.0.1:1, profile: wi-fi}"), "you mean wifi?"},
        {"channels:\n  - c\n", "not a list"},
        {"channels:\n\tc: 1\n", "indent with spaces"},
        {"socket: a\n# caf\xE9 noir\n", "t.yaml:2: invalid"},
        {"socket: a\n---\nsocket: b\n", "t.yaml:3: a second YAML document"},
        {"profiles: &self {p: *self}\n", "has no complete &self"},
        {"socket:\u00A0a\n\nprofiles:\n", "t.yaml:1: not valid YAML: a no-break space"},
        {"hello\n", "expected the keys"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        expect_refusal(text_span(cases[i][0]), cases[i][1]);
    }
}

static void refuses_what_would_exhaust_it(void **state)
{
    (void)state;
    buffer text = {0};
    while (text.size < DOCUMENT_MAX_BYTES) {
        buffer_put(&text, SPAN_OF("["));
    }
    expect_refusal(buffer_span(&text), "nested more than 16 deep");
    buffer_put(&text, SPAN_OF("["));
    expect_refusal(buffer_span(&text), "larger than the limit");

    text.size = 0;
    text_format(&text, "a0: &a0 [x, x]\n");
    for (int i = 1; i < 60; i++) {
        text_format(&text, "a%d: &a%d [*a%d, *a%d]\n", i, i, i - 1, i - 1);
    }
    expect_refusal(buffer_span(&text), "with aliases expanded");

    text.size = 0;
    for (int i = 0; i <= DOCUMENT_MAX_ENTRIES; i++) {
        text_format(&text, "key%d: x\n", i);
    }
    expect_refusal(buffer_span(&text), "more than 1024 entries");
    buffer_free(&text);
}

static void finds_a_profile_in_a_file_without_channels(void **state)
{
    (void)state;
    char path[] = "config-test-XXXXXX";
    int fd = mkstemp(path);
    assert_true(dprintf(fd, "profiles: {slow: {mtu: 576}}\n") > 0);
    close(fd);
    named_profile named;
    jpwl_error error;
    assert_int_equal(config_load_profile(path, "slow", &named, &error), JPWL_OK);
    assert_int_equal(named.profile.mtu, 576);
    assert_int_equal(config_load_profile(path, "slwo", &named, &error), JPWL_ERR_CONFIG);
    assert_non_null(strstr(error.message, "did you mean slow?"));
    unlink(path);
    assert_int_equal(config_load_profile(path, "slow", &named, &error), JPWL_ERR_SYSTEM);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_files_as_editors_save_them),
        cmocka_unit_test(reads_values_as_people_type_them),
        cmocka_unit_test(reads_addresses_as_other_tools_write_them),
        cmocka_unit_test(warns_of_a_key_that_no_channel_uses),
        cmocka_unit_test(worst_loss_follows_loss),
        cmocka_unit_test(a_change_of_playout_or_fade_is_a_change_of_profile),
        cmocka_unit_test(merges_anchored_mappings),
        cmocka_unit_test(paths_inherit_from_their_channel),
        cmocka_unit_test(takes_busy_poll_only_from_an_xdp_listener),
        cmocka_unit_test(names_each_mistake),
        cmocka_unit_test(refuses_what_would_exhaust_it),
        cmocka_unit_test(finds_a_profile_in_a_file_without_channels),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
