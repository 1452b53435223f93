/* A string of 9 beads sags onto a step as its load grows. cc string_on_a_step.c $(sparselcp c-flags) */
#include <stdio.h>

#include <sparselcp.h>

enum { N = 9 };

int main(void) {
    int starts[N + 1], columns[3 * N], count = 0, code;
    double values[3 * N], q[N], ground[N], height[N] = {0}, force[N];
    sparselcp_solver *solver = sparselcp_create("tol=1e-10");
    if (!solver) {
        fprintf(stderr, "%s\n", sparselcp_message(NULL));
        return SPARSELCP_BAD_INPUT;
    }
    for (int i = 0; i < N; i++) {
        starts[i] = count;
        for (int j = i > 0 ? i - 1 : 0; j <= i + 1 && j < N; j++) {
            columns[count] = j;
            values[count++] = i == j ? 2 : -1;
        }
        ground[i] = i == N / 2 ? -5 : -100;
    }
    starts[N] = count;
    code = sparselcp_set_csr(solver, N, starts, columns, values);
    for (int step = 1; step <= 5 && code == SPARSELCP_OK; step++) {
        for (int i = 0; i < N; i++) q[i] = 0.2 * step;
        code = sparselcp_solve(solver, q, ground, NULL, height, force); /* from the last heights */
        if (code == SPARSELCP_OK) printf("load %.1f: height %.2f, force %.2f\n", q[0], height[N / 2], force[N / 2]);
    }
    if (code != SPARSELCP_OK) fprintf(stderr, "%s\n", sparselcp_message(solver));
    sparselcp_free(solver);
    return code;
}
