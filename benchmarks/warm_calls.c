/* The loop of warm_calls.py. Reads four counts, M and each q; prints the quickest pass of each thread. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <sparselcp.h>

static int n, steps, passes, renews;

static double now(void) {
    struct timespec moment;
    clock_gettime(CLOCK_MONOTONIC, &moment);
    return moment.tv_sec + 1e-9 * moment.tv_nsec;
}

static void *run(void *data) {
    const double *M = data, *q = M + n * n;
    double *x = calloc(2 * n, sizeof(double)), least = 1e300;
    sparselcp_solver *solver = sparselcp_create(NULL);
    int code = sparselcp_set_dense(solver, n, M);
    for (int pass = 0; pass < passes; pass++) {
        double begin = now();
        for (int step = 0; step < steps && !code; step++) {
            if (renews) code = sparselcp_set_dense(solver, n, M);
            if (!code) code = sparselcp_solve(solver, q + step * n, NULL, NULL, x, x + n);
        }
        if (now() - begin < least) least = now() - begin;
    }
    if (code) {
        fprintf(stderr, "%s\n", sparselcp_message(solver));
        exit(code);
    }
    printf("%.9f\n", least);
    sparselcp_free(solver);
    free(x);
    return NULL;
}

int main(void) {
    int sizes[4];
    pthread_t thread;
    if (fread(sizes, sizeof sizes, 1, stdin) != 1) return 1;
    n = sizes[0], steps = sizes[1], passes = sizes[2], renews = sizes[3];
    size_t count = (size_t)n * (n + steps);
    double *data = malloc(count * sizeof(double));
    if (fread(data, sizeof(double), count, stdin) != count) return 1;
    run(data);
    return pthread_create(&thread, NULL, run, data) || pthread_join(thread, NULL);
}
