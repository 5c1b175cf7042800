// What one call through the C interface costs beyond the native code that it runs. An argument may give
// another formula than the torus, with one parameter at most. `isowalk bench` times the native code for a box.

#define _POSIX_C_SOURCE 199309L

#include <math.h>
#include <stdio.h>
#include <time.h>

#include "isowalk.h"

enum { CALLS = 2000000, ROUNDS = 9 };

static double nanoseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return 1e9 * now.tv_sec + now.tv_nsec;
}

// Lowers `best` to the time of one call in this round.
#define TIME(best, call)                                \
  do {                                                  \
    double start = nanoseconds();                       \
    for (int count = 0; count < CALLS; count++) call;   \
    best = fmin(best, (nanoseconds() - start) / CALLS); \
  } while (0)

int main(int argc, char **argv) {
  const char *text = argc > 1 ? argv[1] : "sqrt((sqrt(x^2 + y^2) - 0.5)^2 + z^2) - 0.2";
  IsowalkFunction *function;
  IsowalkNativeCode native;
  if (isowalk_function_new(text, 3, &function) < 0 ||
      isowalk_function_native_code(function, ISOWALK_FORM_VALUE, &native) < 0) {
    puts(isowalk_error_message());
    return 1;
  }
  IsowalkCallback at_point = isowalk_callback(ISOWALK_FORM_VALUE, false);
  IsowalkCallback on_box = isowalk_callback(ISOWALK_FORM_VALUE, true);
  double arguments[] = {0.9, 0.2, 0.1, 1}, box[] = {0.9, 1, 0.2, 0.3, 0.1, 0.2}, *radius = arguments + 3, results[2];
  double bare = INFINITY, point = INFINITY, general = INFINITY, enclosure = INFINITY;
  for (int round = 0; round < ROUNDS; round++) {
    TIME(bare, native(arguments, results));
    TIME(point, at_point(function, radius, arguments, results));
    TIME(general, isowalk_at_points(function, ISOWALK_FORM_VALUE, radius, 1, 1, arguments, results));
    TIME(enclosure, on_box(function, radius, box, results));
  }
  printf("ns at a point: native code %.1f, the callback %.1f, isowalk_at_points %.1f; on a box: the callback %.1f\n", bare, point,
         general, enclosure);
  isowalk_function_free(function);
}
