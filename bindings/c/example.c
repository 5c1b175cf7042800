// A tour of the C interface, which checks each result. `bindings/c/check` builds and runs it.

#define _XOPEN_SOURCE 700

#include <fenv.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>
#include <unistd.h>

#include "isowalk.h"

#define CHECK(claim)                                                                          \
  if (!(claim)) {                                                                             \
    fprintf(stderr, "line %d: %s\n%s\n", __LINE__, #claim, isowalk_error_message());          \
    exit(1);                                                                                  \
  }
#define OK(call) CHECK((call) == ISOWALK_STATUS_OK)

// Valgrind does not model rounding exactly, so under it the last bits are not compared.
static bool under_valgrind;

static bool same(double a, double b) { return under_valgrind ? fabs(a - b) < 1e-12 : a == b; }

static void formulas(void) {
  IsowalkFunction *f;
  OK(isowalk_function_new("uniform float r = 2.; float map(vec2 p) { return length(p) - r; }", 2, &f));
  CHECK(isowalk_function_default(f, 0) == 2 && isnan(isowalk_function_default(f, 1)));
  isowalk_function_free(f);

  OK(isowalk_function_new("sqrt(x) + y^2 - r", 2, &f));
  printf("the parameter is %s\n", isowalk_function_parameter(f, 0));

  double r = 1, points[] = {4, 3, -1, 0}, jets[6];
  CHECK(isowalk_function_outputs(f, ISOWALK_FORM_GRADIENT) == 3);
  OK(isowalk_at_points(f, ISOWALK_FORM_GRADIENT, &r, 1, 2, points, jets));
  CHECK(jets[0] == 10 && jets[1] == 0.25 && jets[2] == 6 && isnan(jets[3]));

  double boxes[] = {1, 4, -1, 2, -1, 1, 0, 0}, ends[4];
  IsowalkStatus statuses[2];
  OK(isowalk_on_boxes(f, ISOWALK_FORM_VALUE, (double[]){r, r}, 1, 2, boxes, ends, statuses));
  CHECK(same(ends[0], 0) && same(ends[1], 5) && statuses[1] == ISOWALK_STATUS_MAY_BE_UNDEFINED);

  // The callback gives the same enclosure in any rounding mode, before and after it is compiled to native
  // code, and leaves the mode and the flags alone.
  IsowalkCallback enclose = isowalk_callback(ISOWALK_FORM_VALUE, true);
  double box[] = {2, 3, 0.1, 0.7}, first[2];
  OK(enclose(f, &r, box, first));
  fesetround(FE_DOWNWARD);
  feclearexcept(FE_ALL_EXCEPT);
  for (int call = 0; call < 2000; call++) {
    OK(enclose(f, &r, box, ends));
    CHECK(same(ends[0], first[0]) && same(ends[1], first[1]));
  }
  CHECK(!fetestexcept(FE_ALL_EXCEPT));
  volatile double one = 1, tiny = 1e-30;
  CHECK(fegetround() == FE_DOWNWARD && (under_valgrind || one - tiny < 1));
  fesetround(FE_TONEAREST);
  CHECK(isowalk_callback(ISOWALK_FORM_VALUE, false)(f, &r, points + 2, jets) == ISOWALK_STATUS_UNDEFINED);

  CHECK(isowalk_at_points(f, 99, &r, 1, 2, points, jets) == ISOWALK_STATUS_INVALID);
  CHECK(isowalk_at_points(f, ISOWALK_FORM_VALUE, NULL, 1, 2, points, jets) == ISOWALK_STATUS_INVALID);
  isowalk_function_free(f);

  // A whole exponent allows a negative base, also when it is a parameter.
  double n = 3, base = -2, cube;
  OK(isowalk_function_new("x^n", 1, &f));
  OK(isowalk_callback(ISOWALK_FORM_VALUE, false)(f, &n, &base, &cube));
  CHECK(cube == -8);
  OK(enclose(f, &n, (double[]){-2, -1}, ends));
  CHECK(same(ends[0], -8) && same(ends[1], -1));
  double powers[3];
  OK(isowalk_at_points(f, ISOWALK_FORM_VALUE, (double[]){2, 0.3, 3}, 3, 3, (double[]){-2, -2, -2}, powers));
  CHECK(powers[0] == 4 && isnan(powers[1]) && powers[2] == -8);
  isowalk_function_free(f);

  size_t start, end;
  CHECK(isowalk_function_new("1 + sine(x)", 1, &f) == ISOWALK_STATUS_INVALID && f == NULL);
  CHECK(isowalk_error_span(&start, &end) && start == 4 && end == 11);
  printf("%s\n", isowalk_error_message());
}

static void imports(void) {
  double balls[] = {0, 0, 1, 4, 0, 2}, point[] = {3, 0}, value;
  IsowalkImport table = {.name = "balls", .numbers = balls, .rows = 2, .columns = 3};
  char *whole;
  OK(isowalk_formula_with_imports("min(circle(p - [a, b], r) for a, b, r in balls)", 2, &table, 1, &whole));
  IsowalkFunction *f;
  OK(isowalk_function_new(whole, 2, &f));
  isowalk_text_free(whole);
  OK(isowalk_at_points(f, ISOWALK_FORM_VALUE, NULL, 1, 1, point, &value));
  CHECK(value == -1);
  isowalk_function_free(f);
}

static void vectors(void) {
  const char *rates[] = {"v", "-k*sin(angle)"}, *state[] = {"angle", "v"};
  IsowalkFunction *pendulum;
  OK(isowalk_function_with_inputs(rates, 2, state, 2, NULL, 0, &pendulum));
  CHECK(!strcmp(isowalk_function_parameter(pendulum, 0), "k") && !isowalk_function_parameter(pendulum, 1));

  double k = 9, point[] = {0, 1}, jacobian[4];
  OK(isowalk_at_points(pendulum, ISOWALK_FORM_JACOBIAN, &k, 1, 1, point, jacobian));
  CHECK(jacobian[0] == 0 && jacobian[1] == 1 && jacobian[2] == -9 && jacobian[3] == 0);
  OK(isowalk_callback(ISOWALK_FORM_SPARSE_JACOBIAN, false)(pendulum, &k, point, jacobian));
  CHECK(jacobian[0] == 1 && jacobian[1] == -9);

  size_t rows[2], columns[2];
  CHECK(isowalk_function_outputs(pendulum, ISOWALK_FORM_SPARSE_JACOBIAN) == 2);
  OK(isowalk_function_pattern(pendulum, rows, columns));
  CHECK(rows[0] == 0 && columns[0] == 1 && rows[1] == 1 && columns[1] == 0);

  IsowalkNativeCode code;
  double values[2];
  OK(isowalk_function_native_code(pendulum, ISOWALK_FORM_VALUE, &code));
  code((double[]){0, 1, 9}, values);
  CHECK(values[0] == 1 && values[1] == 0);
  isowalk_function_free(pendulum);

  // One output is undefined on this box, and the other loses a branch.
  const char *formulas[] = {"log(-v)", "min(angle, 2*v + 3)"};
  IsowalkFunction *whole, *shorter;
  OK(isowalk_function_with_inputs(formulas, 2, state, 2, NULL, 0, &whole));
  double box[] = {0, 1, 1, 2}, ends[4];
  IsowalkStatus statuses[2];
  OK(isowalk_on_boxes(whole, ISOWALK_FORM_VALUE, NULL, 1, 1, box, ends, statuses));
  CHECK(isnan(ends[0]) && statuses[1] == ISOWALK_STATUS_OK && ends[2] == 0 && ends[3] == 1);
  CHECK(isowalk_callback(ISOWALK_FORM_VALUE, true)(whole, NULL, box, ends) == ISOWALK_STATUS_UNDEFINED && ends[3] == 1);
  OK(isowalk_function_specialize(whole, NULL, box, &shorter));
  CHECK(isowalk_function_operations(shorter) < isowalk_function_operations(whole));
  isowalk_function_free(whole);
  isowalk_function_free(shorter);
}

static void searches(void) {
  IsowalkUnknown square[] = {{"a", -2, 2}, {"b", -2, 2}};
  IsowalkSearchSpace space = {.size = sizeof space, .unknowns = square, .unknown_count = 2, .budget = 300};
  IsowalkRoots *roots;
  OK(isowalk_roots((const char *[]){"a^2 + b^2 - 2", "a - b"}, 2, &space, &roots));
  CHECK(isowalk_roots_complete(roots) && isowalk_roots_proven(roots, 1) && !isowalk_roots_box(roots, 2));
  CHECK(fabs(isowalk_roots_box(roots, 1)[0] - 1) < 1e-8);
  isowalk_roots_free(roots);

  space.constraints = (const char *[]){"a^2 + b^2 <= 1"};
  space.constraint_count = 1;
  IsowalkMinimum least;
  double point[2];
  OK(isowalk_minimize("3*a + 4*b", &space, &least, point));
  CHECK(least.proven && least.converged && fabs(least.lower + 5) < 1e-7 && fabs(point[0] + 0.6) < 1e-3);

  space.size = 0;
  CHECK(isowalk_minimize("a", &space, &least, NULL) == ISOWALK_STATUS_INVALID);
}

static void parse_deep_brackets(void) {
  enum { DEPTH = 3000 };
  static char text[5 * DEPTH + 2];
  for (int level = 0; level < DEPTH; level++) memcpy(text + 4 * level, "sin(", 4);
  text[4 * DEPTH] = 'x';
  memset(text + 4 * DEPTH + 1, ')', DEPTH);
  IsowalkFunction *f;
  OK(isowalk_function_new(text, 1, &f));
  double x = 0, jet[2];
  OK(isowalk_at_points(f, ISOWALK_FORM_GRADIENT, NULL, 1, 1, &x, jet));
  CHECK(jet[1] == 1);
  isowalk_function_free(f);
}

static void fibers(void) {
  static char stack[256 << 10];
  ucontext_t caller, fiber;
  CHECK(!getcontext(&fiber));
  fiber.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
  fiber.uc_link = &caller;
  makecontext(&fiber, parse_deep_brackets, 0);
  CHECK(!swapcontext(&caller, &fiber));
}

static void queries(void) {
  IsowalkSurface *circle;
  IsowalkSetting radius = {"r", 2}, coordinate = {"x", 0};
  CHECK(isowalk_surface_new("x + y", 2, &coordinate, 1, &circle) == ISOWALK_STATUS_INVALID);
  OK(isowalk_surface_new("length(p) - r", 2, &radius, 1, &circle));

  double x[] = {3, 4}, inward[] = {-3, -4}, inside[] = {1, 0}, points[8], normals[8], measure[2];
  IsowalkSearch search = isowalk_search_default();
  search.within = 10;
  IsowalkAnswer answer;
  OK(isowalk_closest(circle, &search, 1, x, &answer));
  CHECK(answer.converged && fabs(answer.lower - 3) < 1e-5);
  OK(isowalk_ray(circle, &search, 1, x, inward, &answer));
  CHECK(fabs(answer.point[0] - 1.2) < 1e-5);
  OK(isowalk_silhouette(circle, &search, 1, x, &answer));
  CHECK(fabs(answer.lower - sqrt(21)) < 1e-5);
  OK(isowalk_robin(circle, &search, 1, inside, "10", &answer));
  CHECK(fabs(answer.lower - exp(0.1)) < 1e-5);
  size_t unfinished_lines = 1;
  OK(isowalk_sample(circle, x, 10, 1, 4, points, normals, measure, &unfinished_lines));
  CHECK(fabs(hypot(points[6], points[7]) - 2) < 1e-6 && fabs(measure[0] - 12.566) < 4 * measure[1]);
  CHECK(unfinished_lines == 0);
  CHECK(isowalk_sample(circle, x, 10, 1, 4, points, normals, measure, NULL) == ISOWALK_STATUS_INVALID);
  isowalk_surface_free(circle);
}

static bool stop_at_once(void *calls, uint64_t done, uint64_t left) {
  *(int *)calls += done + left > 0;
  return done + left == 0;
}

static void solving(void) {
  const char *scene =
      "dimension = 2\n"
      "source = 'heat'\n"
      "[[boundary]]\n"
      "surface = 'x^2 + y^2 - 1'\n"
      "side = 'inside'\n"
      "condition = 'dirichlet'\n"
      "value = 0\n";
  IsowalkSetting heat = {"heat", 4};
  IsowalkSolver *solver;
  OK(isowalk_solver_new(scene, &heat, 1, &solver));

  double points[] = {0.5, 0, 2, 0};
  IsowalkEstimate u[2];
  IsowalkOptions options = isowalk_options_default();
  options.gradient = true;
  OK(isowalk_solve(solver, &options, 2, points, u));
  printf("u = %.3f +- %.3f\n", u[0].value, u[0].error);
  CHECK(fabs(u[0].value - 0.75) < 4 * u[0].error && fabs(u[0].gradient[0] + 1) < 4 * u[0].gradient_error[0]);
  CHECK(u[1].location == ISOWALK_LOCATION_OUTSIDE && isnan(u[1].value));
  CHECK(u[0].method == ISOWALK_METHOD_SPLINES && u[0].walks == 0);

  // A count of walks chooses them, and this one is too small for the target.
  options.walks = 16;
  options.target_error = 1e-9;
  CHECK(isowalk_solve(solver, &options, 1, points, u) == ISOWALK_STATUS_WARNING && u[0].walks == 16);
  CHECK(!strcmp(isowalk_warning_kind(0), "above_target") && !isowalk_warning(1));
  options.target_error = 0;

  IsowalkMeasures disk;
  OK(isowalk_measure("x^2 + y^2 - 1", 2, NULL, 0, NULL, 1e-9, &disk));
  CHECK(disk.converged && fabs(disk.area - 2 * disk.volume) < 1e-7 && fabs(disk.volume - 3.14159265) < 1e-7);

  int calls = 0;
  options.walks = 1000000000000;
  options.progress = stop_at_once;
  options.user = &calls;
  CHECK(isowalk_solve(solver, &options, 2, points, u) == ISOWALK_STATUS_CANCELLED && calls == 1);
  isowalk_solver_free(solver);
}

static void warnings(void) {
  // The left disk is at 3 throughout, and nothing absorbs in the right one.
  const char *scene =
      "dimension = 2\n"
      "definitions = 'both = min(circle(p - vec2(1, 0), 0.4), circle(p + vec2(1, 0), 0.4))'\n"
      "boundary = [\n"
      "  { surface = 'both', side = 'inside', where = 'x > 5', condition = 'dirichlet', value = 9 },\n"
      "  { surface = 'both', side = 'inside', where = 'x < 0', condition = 'dirichlet', value = 3 },\n"
      "  { surface = 'both', side = 'inside', condition = 'neumann', value = 0 },\n"
      "]\n";
  IsowalkOptions options = isowalk_options_default();
  options.walks = 16;
  options.time_limit = 3600;
  IsowalkSolver *solver;
  OK(isowalk_solver_new(scene, NULL, 0, &solver));

  double points[] = {1, 0, -1, 0};
  IsowalkEstimate u[2];
  CHECK(isowalk_solve(solver, &options, 2, points, u) == ISOWALK_STATUS_WARNING);
  for (size_t index = 0; isowalk_warning(index); index++) puts(isowalk_warning(index));
  CHECK(strstr(isowalk_warning(0), "covers no surface") && !strcmp(isowalk_warning_kind(1), "cut_off"));
  CHECK(u[0].cut_off && isnan(u[0].value) && !u[1].cut_off && fabs(u[1].value - 3) < 1e-9);
  CHECK(u[1].unproven == 0 && u[1].clamped == 0);

  CHECK(isowalk_solve(solver, &options, 1, points, u) == ISOWALK_STATUS_INVALID);
  isowalk_solver_free(solver);
}

static void meshes(void) {
  IsowalkMesh *mesh;
  OK(isowalk_mesh_new("abs(x) + abs(y) - 1", 2, NULL, 0, NULL, 4, 0, &mesh));
  size_t vertex_count, segment_count;
  const double *vertices = isowalk_mesh_vertices(mesh, &vertex_count);
  const uint32_t *segments = isowalk_mesh_facets(mesh, &segment_count);
  double area = 0;
  for (size_t i = 0; i < segment_count; i++) {
    const double *from = vertices + 2 * segments[2 * i], *to = vertices + 2 * segments[2 * i + 1];
    area += (from[0] * to[1] - from[1] * to[0]) / 2;
  }
  CHECK(vertex_count == segment_count && fabs(area - 2) < 1e-9 && !isowalk_mesh_estimates(mesh));
  CHECK(isowalk_mesh_save(mesh, "outline.stl") == ISOWALK_STATUS_INVALID);  // STL holds only triangles.
  isowalk_mesh_free(mesh);
}

static void results(void) {
  // The solution is (r² - x² - y²)/4.
  const char *scene =
      "dimension = 2\nsource = 1\nparameters = { r = 2 }\n"
      "boundary = [{ surface = 'circle(p, r)', side = 'inside', condition = 'dirichlet', value = 0 }]\n"
      "result = [{ name = 'mean', mean = 'u' }]\n";
  IsowalkSolver *solver;
  OK(isowalk_solver_new(scene, NULL, 0, &solver));
  CHECK(!strcmp(isowalk_solver_result_name(solver, 0), "mean") && !isowalk_solver_result_name(solver, 1));
  IsowalkSolution *solution;
  OK(isowalk_solution_new(solver, &solution));
  isowalk_solver_free(solver);

  const char *by[] = {"r"};
  IsowalkNumber mean[2];
  double imbalance;
  OK(isowalk_solution_results(solution, NULL, by, 1, mean, &imbalance));
  CHECK(fabs(mean[0].value - 0.5) < 1e-3 && fabs(mean[1].value - 0.5) < 1e-2 && imbalance < 1e-4);

  double point[] = {1, 0};
  IsowalkEstimate u;
  IsowalkNumber slope;
  OK(isowalk_solution_at(solution, NULL, 1, point, &u));
  OK(isowalk_solution_derivatives(solution, NULL, 1, point, by, 1, &slope));
  CHECK(fabs(u.value - 0.75) < 1e-3 && fabs(slope.value - 1) < 0.02);

  IsowalkMesh *rim;
  OK(isowalk_solution_mesh(solution, NULL, 8, 0, &rim));
  CHECK(fabs(isowalk_mesh_estimates(rim)[0].value) < 1e-3);
  isowalk_mesh_free(rim);

  if (!under_valgrind) {
    double deviation;
    OK(isowalk_solution_verify(solution, NULL, &deviation));
    char path[] = "/tmp/isowalk-XXXXXX";
    CHECK(deviation <= 4 && close(mkstemp(path)) == 0);
    OK(isowalk_solution_picture(solution, NULL, -1, 0, path));
    FILE *file = fopen(path, "rb");
    CHECK(fgetc(file) == 0x89 && fgetc(file) == 'P' && fclose(file) == 0 && remove(path) == 0);
  }
  isowalk_solution_free(solution);
}

int main(void) {
  under_valgrind = getenv("UNDER_VALGRIND") != NULL;
  char version[32];
  sprintf(version, "%d.%d.%d", ISOWALK_VERSION_MAJOR, ISOWALK_VERSION_MINOR, ISOWALK_VERSION_PATCH);
  CHECK(!strcmp(isowalk_version(), version));
  formulas();
  imports();
  vectors();
  searches();
  // Valgrind takes a switch of stacks for a fault.
  if (!under_valgrind) fibers();
  queries();
  solving();
  warnings();
  meshes();
  results();
  return 0;
}
