#include "diagnose/delivery.h"

#include "diagnose/check_log.h"
#include "diagnose/state.h"
#include "diagnose/trace.h"

#include <string.h>

/* The facility "user", at the level "critical". */
#define SYSLOG_PRIORITY "<10>"

/* A log takes one line as one entry. */
static void send_lines(struct text *line, const struct text *text)
{
    for (const char *at = text->buffer; at < text->buffer + text->length; at++) {
        if (line->length == 0)
            print(line, SYSLOG_PRIORITY "redoubt[%lu]: ", (uint64_t)sys_process_id());
        if (*at != '\n')
            line->buffer[line->length++] = *at;
        if (*at == '\n' || line->length == sizeof line->buffer)
            text_flush(line);
    }
}

/* The receivers that may wait come last. */
static void deliver(struct text *text)
{
    struct delivery *delivery = CONTAINER_OF(text, struct delivery, text);
    size_t copied = size_min(text->length, delivery->copy_bytes_left);
    if (copied != 0) {
        memcpy(delivery->copy, text->buffer, copied);
        delivery->copy += copied;
        delivery->copy_bytes_left -= copied;
    }
    if (delivery->syslog.descriptor >= 0)
        send_lines(&delivery->syslog, text);
    int error = delivery->file >= 0 ? sys_write(delivery->file, text->buffer, text->length) : 0;
    if (error != 0) {
        sys_file_close(delivery->file);
        delivery->file = -1;
        delivery->has_lost_file = true;
        output_name_failure(delivery->pattern, error);
    }
    if (delivery->file < 0 && text->error == 0)
        text->error = sys_write(output_stderr(), text->buffer, text->length);
}

struct text *delivery_to_file(struct delivery *delivery, const char *pattern)
{
    bool has_file = pattern[0] != '\0' && config.diagnostics != NULL;
    /* A failed write must not end a process that is to go on, nor one whose report has another way out. */
    bool holds_signals =
        config.policy.tolerates || config.policy.diagnostics.report_path[0] != '\0';
    uint64_t held_signals = holds_signals ? sys_block_write_signals() : 0;
    *delivery = (struct delivery){
        .held_signals = held_signals,
        .text.deliver = deliver,
        .pattern = pattern,
        .file = has_file ? output_open(pattern, FILE_APPEND) : -1,
        .syslog.descriptor = -1,
    };
    return &delivery->text;
}

struct text *delivery_of_notice(struct delivery *delivery)
{
    const struct diagnostics_policy *policy = &config.policy.diagnostics;
    delivery_to_file(delivery, policy->report_path);
    if (policy->syslog_path[0] != '\0') {
        int socket = delivery->syslog.descriptor = sys_socket_open(policy->syslog_path);
        delivery->syslog.error = socket < 0 ? -socket : 0;
    }
    return &delivery->text;
}

struct text *delivery_of_finding(struct delivery *delivery)
{
    delivery_of_notice(delivery);
    struct logged_report *report =
        config.check_log != NULL ? check_log_claim_for(config.check_log, program_path()) : NULL;
    if (report != NULL) {
        delivery->copy = report->text;
        delivery->copy_bytes_left = sizeof report->text - 1;
    }
    return &delivery->text;
}

void delivery_end(struct delivery *delivery)
{
    text_flush(&delivery->text);
    if (delivery->file >= 0)
        sys_file_close(delivery->file);
    if (delivery->syslog.descriptor >= 0)
        sys_file_close(delivery->syslog.descriptor);
    if (delivery->syslog.error != 0)
        output_name_failure(config.policy.diagnostics.syslog_path, delivery->syslog.error);
    if (delivery->held_signals != 0)
        sys_unblock_signals(delivery->held_signals, delivery->has_lost_file ||
                                                        delivery->text.error != 0 ||
                                                        delivery->syslog.error != 0);
}
