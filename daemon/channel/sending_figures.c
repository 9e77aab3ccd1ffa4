#include "daemon/channel/sending_figures.h"

void sending_figures_add(sending_figures *total, sending_figures figures)
{
    const sender_counters *more = &figures.counters;
    sender_counters *sum = &total->counters;
    total->frames_measured += figures.frames_measured;
    total->side.packets += figures.side.packets;
    total->side.packets_dropped += figures.side.packets_dropped;
    total->side.wire_bytes += figures.side.wire_bytes;
    sum->frames_truncated += more->frames_truncated;
    sum->frames_over_budget += more->frames_over_budget;
    sum->frame_bytes += more->frame_bytes;
    sum->wire_bytes += more->wire_bytes;
    sum->datagrams += more->datagrams;
    sum->datagrams_resent += more->datagrams_resent;
    sum->reports += more->reports;
    sum->reports_rejected += more->reports_rejected;
}

void sending_figures_report(const sending_figures *figures, size_t publishers, metrics *out)
{
    const sender_counters *counted = &figures->counters;
    metrics_level(out, NULL, "publishers", publishers);
    metrics_count(out, "frames", "sent", counted->frames);
    metrics_level(out, "frames", "queued", figures->frames_queued);
    metrics_count(out, "frames", "refused", figures->frames_refused);
    metrics_count(out, "frames", "dropped", figures->frames_dropped);
    metrics_count(out, "frames", "thinned", counted->frames_truncated);
    metrics_count(out, "frames", "skipped", counted->frames_skipped);
    metrics_count(out, "frames", "over_budget", counted->frames_over_budget);
    metrics_count(out, "frames", "measured", figures->frames_measured);
    metrics_count(out, "datagrams", "sent", counted->datagrams);
    metrics_count(out, "datagrams", "resent", counted->datagrams_resent);
    metrics_count(out, "reports", "received", counted->reports);
    metrics_count(out, "reports", "rejected", counted->reports_rejected);
    const side_sender_counters *side = &figures->side;
    metrics_count(out, "side_packets", "sent", side->packets);
    metrics_count(out, "side_packets", "dropped", side->packets_dropped);
    metrics_count(out, "side_bytes", "sent", side->wire_bytes);
    metrics_overhead(out, counted->frame_bytes, counted->wire_bytes);
    link_estimate link = figures->link;
    metrics_ratio(out, "loss", link.loss, link.is_valid);
    metrics_real(out, NULL, "burst", link.is_valid ? link.burst : NAN);
    metrics_real(out, NULL, "round_trip_seconds",
                 link.is_valid ? (double)link.rtt / (double)SECOND : NAN);
    metrics_real(out, NULL, "path_mtu_bytes", link.mtu ? (double)link.mtu : NAN);
    metrics_real(out, NULL, "queue_delay_seconds",
                 link.is_valid || link.queue_delay ? to_seconds(link.queue_delay) : NAN);
    metrics_real(out, NULL, "available_bytes_per_second",
                 link.available_rate > 0 ? link.available_rate / 8 : NAN);
}
