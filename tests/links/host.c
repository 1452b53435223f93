/* A host that sets its process up in its own way, calls sparselcp well and badly, and finds all as it left it. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <fenv.h>
#include <locale.h>
#include <math.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <sparselcp.h>

#define EXPECT(holds) ((holds) ? (void)0 : (printf("line %d: %s\n", __LINE__, #holds), exit(1)))
#define REFUSED(call, words) (EXPECT((call) == SPARSELCP_BAD_INPUT), EXPECT(strstr(sparselcp_message(solver), words)))

static const double M[] = {3, 1, -1, 2}, q[] = {-6, 5};

static void bad_input(void) {
    const int starts[] = {0, 1, 2}, from_one[] = {1, 2, 3}, falling[] = {0, 2, 1}, columns[] = {0, 1}, far[] = {0, 2};
    const double not_a_number[] = {1, NAN}, ones[] = {1, 1}, zeros[] = {0, 0};
    double x[] = {7, 8}, s[] = {9, 10};
    sparselcp_solver *solver = NULL;
    REFUSED(sparselcp_set_dense(solver, 2, M), "null");
    REFUSED(sparselcp_solve(solver, q, NULL, NULL, x, s), "null");
    sparselcp_free(NULL);
    EXPECT(!sparselcp_create("tol=2") && strstr(sparselcp_message(NULL), "tol"));
    EXPECT(!sparselcp_create("backend=abacus") && strstr(sparselcp_message(NULL), "abacus"));
    EXPECT(!sparselcp_create("\xff\xfe") && *sparselcp_message(NULL));
    solver = sparselcp_create("");
    REFUSED(sparselcp_solve(solver, q, NULL, NULL, x, s), "no M");
    REFUSED(sparselcp_set_dense(solver, -1, M), "n is -1");
    REFUSED(sparselcp_set_dense(solver, 2, NULL), "M is a null");
    REFUSED(sparselcp_set_dense(solver, 2000000000, M), "too large");
    REFUSED(sparselcp_set_csr(solver, 2, NULL, columns, ones), "starts is a null");
    REFUSED(sparselcp_set_csr(solver, 2, starts, NULL, ones), "columns is a null");
    REFUSED(sparselcp_set_csr(solver, 2, starts, columns, NULL), "values is a null");
    REFUSED(sparselcp_set_csr(solver, 2, from_one, columns, ones), "count from 0");
    REFUSED(sparselcp_set_csr(solver, 2, falling, columns, ones), "starts[2]");
    REFUSED(sparselcp_set_csr(solver, 2, starts, far, ones), "columns[1] is 2");
    EXPECT(!sparselcp_set_dense(solver, 2, M));
    REFUSED(sparselcp_set_csr(solver, 2, starts, columns, not_a_number), "NaN");
    REFUSED(sparselcp_solve(solver, q, NULL, NULL, x, s), "no M");
    EXPECT(!sparselcp_set_dense(solver, 2, M));
    REFUSED(sparselcp_solve(solver, NULL, NULL, NULL, x, s), "q is a null");
    REFUSED(sparselcp_solve(solver, q, NULL, NULL, NULL, s), "x is a null");
    REFUSED(sparselcp_solve(solver, q, NULL, NULL, x, NULL), "s is a null");
    REFUSED(sparselcp_solve(solver, not_a_number, NULL, NULL, x, s), "q[1] is NaN");
    REFUSED(sparselcp_solve(solver, q, ones, zeros, x, s), "crossed");
    EXPECT(x[0] == 7 && x[1] == 8 && s[0] == 9 && s[1] == 10);
    EXPECT(!sparselcp_solve(solver, q, NULL, ones, x, s) && x[0] == 1 && x[1] == 0 && s[0] == -3 && s[1] == 4);
    sparselcp_free(solver);
}

static void friction(void) {
    const double W[] = {1, 0, 0, 0, 1, 0, 0, 0, 1}, push[] = {-1, 3, 4}, mu[] = {0.5}, negative[] = {-1};
    const int pair[] = {0, 2};
    double x[3] = {0}, s[3];
    sparselcp_solver *solver = sparselcp_create(NULL);
    EXPECT(!sparselcp_set_dense(solver, 3, W) && !sparselcp_set_friction(solver, 1, 3, mu, NULL, SPARSELCP_CONE));
    EXPECT(!sparselcp_solve(solver, push, NULL, NULL, x, s) && fabs(x[1] + 0.3) < 1e-8 && fabs(x[2] + 0.4) < 1e-8);
    EXPECT(!sparselcp_set_friction(solver, 1, 2, mu, pair, SPARSELCP_BOX));
    EXPECT(!sparselcp_solve(solver, push, NULL, NULL, x, s) && x[1] == 0 && fabs(x[2] + 0.5) < 1e-8);
    EXPECT(!sparselcp_set_friction(solver, 1, 2, mu, NULL, SPARSELCP_CONE));
    REFUSED(sparselcp_solve(solver, push, NULL, NULL, x, s), "M has 3");
    REFUSED(sparselcp_set_friction(solver, 1, 4, mu, pair, SPARSELCP_CONE), "d is 4");
    REFUSED(sparselcp_set_friction(solver, 1, 3, NULL, NULL, SPARSELCP_CONE), "mu is a null");
    REFUSED(sparselcp_set_friction(solver, 1, 3, negative, NULL, SPARSELCP_CONE), "mu[0] is -1");
    REFUSED(sparselcp_solve(solver, push, NULL, NULL, x, s), "has failed");
    EXPECT(!sparselcp_set_friction(solver, 0, 0, NULL, NULL, 0));
    EXPECT(!sparselcp_solve(solver, push, NULL, NULL, x, s) && x[0] == 1 && x[2] == 0);
    sparselcp_free(solver);
}

static void factors(void) {
    static const int starts[] = {0, 1, 3}, columns[] = {0, 1, 0}, diagonal[] = {0, 1, 2}, far[] = {0, 1, 2};
    static const double J[] = {1, 0, 1, 1}, ones[] = {1, 1, 1}, H[] = {2, 0, 0, 2}, twos[] = {2, 2}, R[] = {0.5, 0.5};
    static const double loads[] = {-1, 2};
    double x[2] = {0}, s[2], v[2];
    sparselcp_solver *solver = sparselcp_create(NULL);
    REFUSED(sparselcp_get_v(solver, v), "no M");
    EXPECT(!sparselcp_set_factored(solver, 2, 2, NULL, NULL, J, NULL, NULL, H, R));
    REFUSED(sparselcp_get_v(solver, v), "before a solve");
    EXPECT(!sparselcp_solve(solver, loads, NULL, NULL, x, s) && fabs(x[0] - 1) < 1e-12 && x[1] == 0);
    EXPECT(!sparselcp_get_v(solver, v) && fabs(v[0] - 0.5) < 1e-12 && v[1] == 0);
    EXPECT(!sparselcp_set_factored(solver, 2, 2, starts, columns, ones, diagonal, diagonal, twos, NULL));
    EXPECT(!sparselcp_solve(solver, loads, NULL, NULL, x, s) && fabs(x[0] - 2) < 1e-9);
    EXPECT(!sparselcp_set_factored(solver, 2, 2, starts, columns, ones, NULL, NULL, NULL, NULL));
    EXPECT(!sparselcp_solve(solver, loads, NULL, NULL, x, s) && fabs(x[0] - 1) < 1e-9);
    REFUSED(sparselcp_get_v(solver, NULL), "v is a null");
    REFUSED(sparselcp_set_factored(solver, 2, -1, NULL, NULL, J, NULL, NULL, H, R), "m is -1");
    REFUSED(sparselcp_set_factored(solver, 2, 2, NULL, NULL, NULL, NULL, NULL, H, R), "J_values is a null");
    REFUSED(sparselcp_set_factored(solver, 2, 2, NULL, columns, J, NULL, NULL, H, R), "J_starts is a null");
    REFUSED(sparselcp_set_factored(solver, 2, 2, starts, far, ones, NULL, NULL, H, R), "J_columns[2] is 2");
    REFUSED(sparselcp_set_factored(solver, 2, 2, NULL, NULL, J, NULL, NULL, J, R), "symmetric");
    REFUSED(sparselcp_set_factored(solver, 2, 2, NULL, NULL, J, NULL, NULL, H, loads), "R[0] is -1");
    EXPECT(!sparselcp_set_dense(solver, 2, M) && !sparselcp_solve(solver, q, NULL, NULL, x, s));
    REFUSED(sparselcp_get_v(solver, v), "factored");
    sparselcp_free(solver);
}

static void every_code(void) {
    /* In static memory that cannot be written: unsorted columns, and one that repeats. */
    static const int starts[] = {0, 3, 5}, columns[] = {1, 0, 0, 1, 0}, empty[] = {0, 0, 0};
    static const double values[] = {1, 2, 1, 2, -1}, insufficient[] = {0, 1, 0, 1}, loads[] = {-1, 1};
    double x[2] = {0}, s[2];
    sparselcp_solver *solver = sparselcp_create(NULL);
    EXPECT(!sparselcp_set_csr(solver, 2, starts, columns, values) && !*sparselcp_message(solver));
    EXPECT(!sparselcp_solve(solver, q, NULL, NULL, x, s) && fabs(x[0] - 2) < 1e-8 && fabs(s[1] - 3) < 1e-8);
    EXPECT(strstr(sparselcp_message(solver), "Solved"));
    EXPECT(!sparselcp_set_csr(solver, 2, empty, NULL, NULL));
    EXPECT(sparselcp_solve(solver, q, NULL, NULL, x, s) == SPARSELCP_INFEASIBLE);
    EXPECT(!sparselcp_set_dense(solver, 0, M) && !sparselcp_solve(solver, q, NULL, NULL, x, s));
    sparselcp_free(solver);
    solver = sparselcp_create("max_iter 0");
    x[0] = x[1] = 0;
    EXPECT(!sparselcp_set_dense(solver, 2, M) && sparselcp_solve(solver, q, NULL, NULL, x, s) == SPARSELCP_NO_CLAIM);
    sparselcp_free(solver);
    solver = sparselcp_create("method='auto'");
    EXPECT(!sparselcp_set_dense(solver, 2, insufficient));
    EXPECT(sparselcp_solve(solver, loads, NULL, NULL, x, s) == SPARSELCP_WITNESS);
    sparselcp_free(solver);
}

/* Large enough for a sparse backend and for more threads. Its arrays are its own, since threads call it at once. */
static void membrane(const char *options) {
    enum { SIDE = 160, N = SIDE * SIDE };
    int *starts = calloc(6 * N + 1, sizeof(int)), *columns = starts + N + 1;
    double *load = calloc(8 * N, sizeof(double)), *x = load + N, *s = x + N, *values = s + N;
    const int offsets[] = {-SIDE, -1, 0, 1, SIDE};
    sparselcp_solver *solver = sparselcp_create(options);
    for (int i = 0; i < N; i++) {
        starts[i + 1] = starts[i];
        for (int k = 0; k < 5; k++) {
            if (i + offsets[k] < 0 || i + offsets[k] >= N) continue;
            columns[starts[i + 1]] = i + offsets[k];
            values[starts[i + 1]++] = offsets[k] ? -1 : 4;
        }
        load[i] = i % 7 ? 1 : -8;
    }
    if (sparselcp_set_csr(solver, N, starts, columns, values) || sparselcp_solve(solver, load, NULL, NULL, x, s)) {
        printf("the membrane, with options %s: %s\n", options ? options : "none", sparselcp_message(solver)), exit(1);
    }
    for (int i = 0; i < N; i++) EXPECT(x[i] >= 0 && s[i] > -1e-6 && (x[i] == 0 || s[i] < 1e-6));
    sparselcp_free(solver), free(starts), free(load);
}

static void *steps(void *given) {
    sparselcp_solver *solver = given ? (sparselcp_solver *)given : sparselcp_create("threads=1");
    double x[2] = {0}, s[2];
    for (int step = 1; step <= 200; step++) {
        const double load[] = {-3.0 * step, 2.0 * step};
        EXPECT(!sparselcp_set_dense(solver, 2, M) && !sparselcp_solve(solver, load, NULL, NULL, x, s));
        EXPECT(fabs(x[0] - step) < 1e-8 * step && x[1] == 0);
    }
    return solver;
}

static void threads(void) {
    void *solvers[4] = {0};
    pthread_t crew[4];
    for (int round = 0; round < 5; round++) { /* solvers outlive the threads that made them */
        for (int i = 0; i < 4; i++) EXPECT(!pthread_create(&crew[i], NULL, steps, solvers[i]));
        for (int i = 0; i < 4; i++) pthread_join(crew[i], &solvers[i]);
    }
    for (int i = 0; i < 4; i++) sparselcp_free((sparselcp_solver *)solvers[i]);
}

static void *on_a_small_stack(void *given) {
    sparselcp_solver *solver = (sparselcp_solver *)given;
    double x[2] = {0}, s[2];
    EXPECT(!sparselcp_create("") && strstr(sparselcp_message(NULL), "stack"));
    REFUSED(sparselcp_solve(solver, q, NULL, NULL, x, s), "stack");
    return NULL;
}

static void *on_the_least_stack(void *nothing) { return every_code(), membrane("method=mehrotra"), nothing; }

static void stacks(void) {
    sparselcp_solver *solver = sparselcp_create("");
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    for (int is_small = 1; is_small >= 0; is_small--) {
        if (pthread_attr_setstacksize(&attributes, is_small ? 64 << 10 : 128 << 10)) continue; /* below the system's least */
        EXPECT(!pthread_create(&thread, &attributes, is_small ? on_a_small_stack : on_the_least_stack, solver));
        pthread_join(thread, NULL);
    }
    sparselcp_free(solver);
}

/* Each child starts while our helper threads are still winding down. */
static void forks(void) {
    for (int round = 0, status; round < 40; round++) {
        membrane("threads=2");
        if (!fork()) alarm(20), membrane(round ? "threads=2" : "method=mehrotra"), _exit(0);
        EXPECT(wait(&status) > 0 && !status);
    }
}

static void parallel_region(void) {
#ifdef _OPENMP
#pragma omp parallel num_threads(2)
    membrane("method=mehrotra threads=2");
#endif
}

static void on_signal(int number) { exit(number); }

int main(void) {
    const int traps = FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW;
    struct sigaction before[32], after;
    int has_traps = feenableexcept(traps) != -1;
    signal(SIGINT, SIG_DFL);
    signal(SIGUSR1, on_signal);
    for (int k = 1; k < 32; k++) sigaction(k, NULL, &before[k]);
    fesetround(FE_UPWARD);

    threads(); /* so Python starts on a thread that then ends */
    EXPECT(!sparselcp_preload() && !*sparselcp_message(NULL));
    bad_input();
    every_code();
    factors();
    friction();
    membrane(NULL);
    membrane("method=mehrotra");
    stacks();
    forks();
    parallel_region();

    for (int k = 1; k < 32; k++) EXPECT(!sigaction(k, NULL, &after) && after.sa_handler == before[k].sa_handler);
    EXPECT((!has_traps || fegetexcept() == traps) && fegetround() == FE_UPWARD);
    EXPECT(!strcmp(setlocale(LC_ALL, NULL), "C"));
    fesetenv(FE_DFL_ENV);
    membrane("method=mehrotra");
    EXPECT(!fetestexcept(traps) && fegetround() == FE_TONEAREST);
    puts("all held");
    return 0;
}
