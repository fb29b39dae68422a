// Traces argv[1] events of three integers, and prints the ns that they took.
#define LTTNG_UST_TRACEPOINT_CREATE_PROBES
#define LTTNG_UST_TRACEPOINT_DEFINE
#include "events.h"
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1e9 + time.tv_nsec;
}

int main(int argc, char **argv) {
  int count = argc > 1 ? atoi(argv[1]) : 0;
  double start = now();
  for (int i = 0; i < count; i++) lttng_ust_tracepoint(bench, words, i, i + 1, 7);
  printf("%f\n", now() - start);
  return 0;
}
