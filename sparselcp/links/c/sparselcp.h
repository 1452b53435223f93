/* sparselcp from C, C++ and Fortran. Build with: cc host.c $(sparselcp c-flags)
 *
 * Finds lower <= x <= upper with s = Mx + q >= 0 at a lower bound, <= 0 at an upper one, and 0 between.
 * Every array is copied. Use a solver from one thread at a time; different solvers may work side by side.
 */
#ifndef SPARSELCP_H
#define SPARSELCP_H

#ifdef __cplusplus
extern "C" {
#endif

typedef struct sparselcp_solver sparselcp_solver;

enum {
    SPARSELCP_OK = 0, /* from sparselcp_solve: solved */
    SPARSELCP_NO_CLAIM = 1,
    SPARSELCP_BAD_INPUT = 2,
    SPARSELCP_INFEASIBLE = 3,
    SPARSELCP_WITNESS = 4 /* M is outside the tractable class, and no solution was found */
};

/* Load now all that a solve may use, so that none pauses for it. sparselcp_message(NULL) names an error. */
int sparselcp_preload(void);

/* Options are like "tol=1e-9 threads=1", or NULL. Returns NULL on an error, which sparselcp_message(NULL) names. */
sparselcp_solver *sparselcp_create(const char *options);

/* Set or replace M, of any size. After an error the solver has no M.
 * Row i has entries starts[i] to starts[i + 1] - 1. All indices count from 0, and repeated entries add up. */
int sparselcp_set_csr(sparselcp_solver *solver, int n, const int *starts, const int *columns, const double *values);
int sparselcp_set_dense(sparselcp_solver *solver, int n, const double *M); /* row by row */

/* The same for M = J H^-1 J^T + diag(R). J is n x m, and H is m x m, symmetric positive definite, with both triangles.
 * Each is in compressed rows, or row by row if its starts are NULL. A NULL H is the identity, and a NULL R is 0. */
int sparselcp_set_factored(sparselcp_solver *solver, int n, int m, const int *J_starts, const int *J_columns,
                           const double *J, const int *H_starts, const int *H_columns, const double *H, const double *R);

enum { SPARSELCP_CONE = 0, SPARSELCP_BOX = 1 };

/* Set Coulomb friction for the solves that follow: k contacts of d = 2 or 3 rows, each with its coefficient in mu.
 * `rows` has each contact's normal row and then its tangents. If it is NULL, all of M's rows go contact by contact.
 * k = 0 takes friction away. After an error the solver refuses to solve until friction is set again. */
int sparselcp_set_friction(sparselcp_solver *solver, int k, int d, const double *mu, const int *rows, int shape);

/* NULL bounds are 0 and infinity. x is the start, all zeros for none, and then the solution or the best point.
 * s gets Mx + q. After bad input both are as they were. */
int sparselcp_solve(sparselcp_solver *solver, const double *q, const double *lower, const double *upper, double *x,
                    double *s);

/* Write the m numbers H^-1 J^T x of the last solve, if M is factored. */
int sparselcp_get_v(sparselcp_solver *solver, double *v);

/* How the solver's last call ended, in UTF-8, valid until its next. With NULL: why this thread last got no solver. */
const char *sparselcp_message(const sparselcp_solver *solver);

void sparselcp_free(sparselcp_solver *solver); /* NULL is allowed */

#ifdef __cplusplus
}
#endif

#endif
