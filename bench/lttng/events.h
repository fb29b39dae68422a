#undef LTTNG_UST_TRACEPOINT_PROVIDER
#define LTTNG_UST_TRACEPOINT_PROVIDER bench
#undef LTTNG_UST_TRACEPOINT_INCLUDE
#define LTTNG_UST_TRACEPOINT_INCLUDE "events.h"

#if !defined(BENCH_EVENTS_H) || defined(LTTNG_UST_TRACEPOINT_HEADER_MULTI_READ)
#define BENCH_EVENTS_H
#include <lttng/tracepoint.h>

LTTNG_UST_TRACEPOINT_EVENT(bench, words, LTTNG_UST_TP_ARGS(int, a, int, b, int, c),
  LTTNG_UST_TP_FIELDS(
    lttng_ust_field_integer(int, a, a)
    lttng_ust_field_integer(int, b, b)
    lttng_ust_field_integer(int, c, c)))

#endif
#include <lttng/tracepoint-event.h>
