/* Runs sparselcp in a Python within the host's process, and leaves the process as the host set it. Valid C and C++. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <dlfcn.h>
#include <fenv.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "sparselcp.h"

#ifndef SPARSELCP_PYTHON
#error "build this file with the flags that 'sparselcp c-flags' prints"
#endif

enum { MESSAGE_BYTES = 2048, LEAST_STACK_KIB = 112 };
enum { Q, LOWER, UPPER, X, S, VECTORS }; /* the rows of a solver's work array, as in embedded.py */

struct sparselcp_solver {
    PyObject *handle, *set_dense, *solve; /* the methods that a simulation calls are looked up once */
    Py_buffer work;
    int n, m; /* n is negative without an M, and m counts the columns of J */
    int is_busy, message_is_in_python;
    char message[MESSAGE_BYTES];
};

typedef struct {
    unsigned sse;
    unsigned short modes, flags;
} x86_registers;

/* What a call has taken from the host, and must give back. */
typedef struct {
    fenv_t floating_point;
    int is_plain; /* the host has the default modes, and `registers` is all that was saved */
    x86_registers registers;
    PyGILState_STATE lock;
} visit;

static const unsigned char python_path[] = {SPARSELCP_PYTHON, 0}; /* as numbers, which no shell can spoil */
static pthread_once_t once = PTHREAD_ONCE_INIT;
static pthread_key_t thread_state;
static int owns_python;
static char start_failure[MESSAGE_BYTES];
static __thread char thread_message[MESSAGE_BYTES];

__attribute__((format(printf, 2, 3))) static int refuse(char *message, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, MESSAGE_BYTES, format, arguments);
    va_end(arguments);
    return SPARSELCP_BAD_INPUT;
}

/* Takes over `text`, which may be NULL. */
static void copy_text(char *message, PyObject *text, const char *fallback) {
    const char *bytes = text ? PyUnicode_AsUTF8(text) : NULL;
    snprintf(message, MESSAGE_BYTES, "%s", bytes && *bytes ? bytes : fallback);
    Py_XDECREF(text);
    PyErr_Clear();
}

static int refuse_exception(char *message) {
    PyObject *kind, *error, *trace;
    PyErr_Fetch(&kind, &error, &trace);
    PyErr_NormalizeException(&kind, &error, &trace);
    copy_text(message, error ? PyObject_Str(error) : NULL, error ? Py_TYPE(error)->tp_name : "an unknown error");
    Py_XDECREF(kind);
    Py_XDECREF(error);
    Py_XDECREF(trace);
    return SPARSELCP_BAD_INPUT;
}

/* ---- Floating point: the checks need no traps, no flushing to zero, and rounding to nearest ---- */

/* Saving and restoring the whole environment takes a tenth of a small solve, so the usual case is told apart. */
#ifdef __x86_64__
static int has_plain_modes(x86_registers *now) {
    __asm__ volatile("stmxcsr %0; fnstcw %1; fnstsw %2" : "=m"(now->sse), "=m"(now->modes), "=m"(now->flags));
    return (now->sse & 0xFFC0) == 0x1F80 && now->modes == 0x37F && !(now->flags & 0x3F);
}

static void restore_plain_modes(const x86_registers *before) {
    x86_registers now;
    if (!has_plain_modes(&now)) fesetenv(FE_DFL_ENV);
    __asm__ volatile("ldmxcsr %0" : : "m"(before->sse));
}
#else
#define has_plain_modes(now) 0
#define restore_plain_modes(before) (void)0
#endif

static void take_floating_point(visit *call) {
    call->is_plain = has_plain_modes(&call->registers);
    if (call->is_plain) return;
    fegetenv(&call->floating_point);
    fesetenv(FE_DFL_ENV);
}

static void return_floating_point(visit *call) {
    if (call->is_plain) {
        restore_plain_modes(&call->registers);
    } else {
        fesetenv(&call->floating_point);
    }
}

/* ---- Starting Python, and entering it ---- */

static PyStatus initialize_python(void) {
    PyPreConfig early;
    PyConfig config;
    PyStatus status;
    /* The isolated settings leave signals and the locale alone. */
    PyPreConfig_InitIsolatedConfig(&early);
    early.utf8_mode = 1;
    status = Py_PreInitialize(&early);
    if (PyStatus_Exception(status)) return status;
    PyConfig_InitIsolatedConfig(&config);
    config.isolated = 0; /* or an install with pip's --user is not found */
    config.user_site_directory = 1;
    config.buffered_stdio = 0; /* Python is never finalised, so nothing would flush a log */
    status = PyConfig_SetBytesString(&config, &config.executable, (const char *)python_path);
    if (!PyStatus_Exception(status)) status = PyWideStringList_Append(&config.warnoptions, L"ignore");
    if (!PyStatus_Exception(status)) status = Py_InitializeFromConfig(&config);
    PyConfig_Clear(&config);
    return status;
}

/* If the host loaded us privately, extension modules would miss Python's symbols. */
static void publish_python(void) {
    Dl_info library;
    if (dladdr(Py_GetCopyright(), &library) && library.dli_fname) {
        dlopen(library.dli_fname, RTLD_NOW | RTLD_GLOBAL | RTLD_NOLOAD);
    }
}

static void forget_thread(void *state) {
    if (!Py_IsInitialized()) return;
    PyEval_RestoreThread((PyThreadState *)state);
    PyThreadState_Clear((PyThreadState *)state);
    PyThreadState_DeleteCurrent();
}

static int enter(visit *call);
static void leave(visit *call);

/* Python must hear of a fork. Otherwise the child may wait for a lock that one of our idle helper threads held. */
static __thread struct {
    visit call;
    int is_ours; /* and not one that Python makes, and prepares for, itself */
} forking;

static void before_fork(void) {
    forking.is_ours = Py_IsInitialized() && !PyGILState_Check() && enter(&forking.call);
    if (forking.is_ours) PyOS_BeforeFork();
}

static void after_fork(void (*tell_python)(void)) {
    if (!forking.is_ours) return;
    tell_python();
    leave(&forking.call);
}

static void in_parent(void) { after_fork(PyOS_AfterFork_Parent); }

static void in_child(void) { after_fork(PyOS_AfterFork_Child); }

static void start(void) {
    struct sigaction interrupt;
    PyStatus status;
    if (pthread_key_create(&thread_state, forget_thread)) {
        refuse(start_failure, "the process has no thread-specific key to spare");
        return;
    }
    if (Py_IsInitialized()) return;
    if (access((const char *)python_path, X_OK)) {
        refuse(start_failure, "%s is gone; build again with the flags of 'sparselcp c-flags'", python_path);
        return;
    }
    publish_python();
    sigaction(SIGINT, NULL, &interrupt);
    status = initialize_python();
    if (PyStatus_Exception(status)) {
        refuse(start_failure, "%s did not start: %s", python_path, status.err_msg ? status.err_msg : "it exited");
        return;
    }
    /* The first import of this module takes SIGINT, and later ones do not. */
    Py_XDECREF(PyImport_ImportModule("signal"));
    PyErr_Clear();
    sigaction(SIGINT, &interrupt, NULL);
    owns_python = 1;
    PyEval_SaveThread();
    if (pthread_atfork(before_fork, in_parent, in_child)) refuse(start_failure, "there is not enough memory");
}

/* Returns 0, with nothing to give back, if there is no Python. */
static int enter(visit *call) {
    take_floating_point(call);
    pthread_once(&once, start);
    if (*start_failure || !Py_IsInitialized()) {
        return_floating_point(call);
        return 0;
    }
    /* A thread keeps its state until it ends, since making one costs as much as a small solve. */
    if (owns_python && !PyGILState_GetThisThreadState()) {
        PyGILState_Ensure();
        pthread_setspecific(thread_state, PyEval_SaveThread());
    }
    call->lock = PyGILState_Ensure();
    return 1;
}

static void leave(visit *call) {
    PyGILState_Release(call->lock);
    return_floating_point(call);
}

/* Python, the compiler and the sparse libraries recurse, and would run off the end of a small stack. */
static int check_stack(char *message) {
#ifdef __linux__
    static __thread char *lowest;
    char *here = (char *)__builtin_frame_address(0);
    pthread_attr_t attributes;
    if (!lowest && !pthread_getattr_np(pthread_self(), &attributes)) {
        void *start_of_stack = NULL;
        size_t size;
        pthread_attr_getstack(&attributes, &start_of_stack, &size);
        pthread_attr_destroy(&attributes);
        lowest = (char *)start_of_stack;
    }
    /* A coroutine's stack lies elsewhere, and its size is unknown. */
    if ((uintptr_t)here - (uintptr_t)lowest < LEAST_STACK_KIB * 1024u) {
        return refuse(message, "this thread has %u KiB of stack left, and a call needs %d; use pthread_attr_setstacksize",
                      (unsigned)(((uintptr_t)here - (uintptr_t)lowest) / 1024), LEAST_STACK_KIB);
    }
#endif
    (void)message;
    return SPARSELCP_OK;
}

/* `enter`, for a call that works on a solver. Python's lock guards `is_busy`. */
static int claim(sparselcp_solver *solver, visit *call) {
    if (!solver) {
        refuse(thread_message, "the solver is a null pointer");
        return 0;
    }
    solver->message_is_in_python = 0;
    if (check_stack(solver->message)) return 0;
    if (!enter(call)) {
        refuse(solver->message, "the host has shut Python down");
        return 0;
    }
    if (solver->is_busy) {
        refuse(solver->message, "this solver is already in use by another thread; use one for each");
        leave(call);
        return 0;
    }
    solver->message[0] = 0;
    return solver->is_busy = 1;
}

static int release(sparselcp_solver *solver, visit *call, int code) {
    solver->is_busy = 0;
    leave(call);
    return code;
}

/* ---- The matrix ---- */

/* Python only reads it, but takes a slower way with memory that is marked so. */
static PyObject *lent(const void *data, size_t count, size_t size) {
    static double nothing;
    return PyMemoryView_FromMemory((char *)(count ? data : &nothing), (Py_ssize_t)(count * size), PyBUF_WRITE);
}

/* `work` is what Python returned for a new M. */
static int take_matrix(sparselcp_solver *solver, int n, PyObject *work) {
    int failed = !work;
    if (work && work != solver->work.obj) {
        PyBuffer_Release(&solver->work);
        failed = PyObject_GetBuffer(work, &solver->work, PyBUF_WRITABLE);
    }
    Py_XDECREF(work);
    if (failed) return refuse_exception(solver->message);
    solver->n = n;
    solver->m = 0;
    return SPARSELCP_OK;
}

static int check_size(char *message, int n) {
    return n < 0 ? refuse(message, "n is %d; it must be at least 0", n) : SPARSELCP_OK;
}

/* `prefix` goes before the names of the arrays in a message. */
static int check_csr(char *message, const char *prefix, int n, int width, const int *starts, const int *columns,
                     const double *values) {
    int i;
    if (check_size(message, n)) return SPARSELCP_BAD_INPUT;
    if (!starts) return refuse(message, "starts is a null pointer");
    if (starts[0]) return refuse(message, "%sstarts[0] is %d; it must be 0, since indices count from 0", prefix, starts[0]);
    for (i = 0; i < n; i++) {
        if (starts[i + 1] < starts[i]) return refuse(message, "%sstarts[%d] is less than starts[%d]", prefix, i + 1, i);
    }
    if (starts[n] && !(columns && values)) {
        return refuse(message, "%s%s is a null pointer", prefix, columns ? "values" : "columns");
    }
    for (i = 0; i < starts[n]; i++) {
        if (columns[i] < 0 || columns[i] >= width) {
            return refuse(message, "%scolumns[%d] is %d; it must be from 0 to %d", prefix, i, columns[i], width - 1);
        }
    }
    return SPARSELCP_OK;
}

static int check_factor(char *message, const char *prefix, int n, int m, const int *starts, const int *columns,
                        const double *values) {
    if (starts) return check_csr(message, prefix, n, m, starts, columns, values);
    if (columns) return refuse(message, "%sstarts is a null pointer, but %scolumns is not", prefix, prefix);
    if ((double)n * m > INT_MAX) return refuse(message, "%d x %d is too large for a dense factor", n, m);
    return values || !n || !m ? SPARSELCP_OK : refuse(message, "%svalues is a null pointer", prefix);
}

/* The values of a dense factor, or the three arrays of a sparse one. */
static PyObject *lent_factor(int n, int m, const int *starts, const int *columns, const double *values) {
    size_t entries = starts ? (size_t)starts[n] : (size_t)n * (size_t)m;
    if (!starts) return lent(values, entries, sizeof(double));
    return Py_BuildValue("NNN", lent(starts, (size_t)n + 1, sizeof(int)), lent(columns, entries, sizeof(int)),
                         lent(values, entries, sizeof(double)));
}

int sparselcp_set_csr(sparselcp_solver *solver, int n, const int *starts, const int *columns, const double *values) {
    visit call;
    int code;
    if (!claim(solver, &call)) return SPARSELCP_BAD_INPUT;
    solver->n = -1;
    code = check_csr(solver->message, "", n, n, starts, columns, values);
    if (!code) {
        size_t entries = (size_t)starts[n];
        PyObject *work = PyObject_CallMethod(solver->handle, "set_csr", "iNNN", n, lent(starts, (size_t)n + 1, sizeof(int)),
                                             lent(columns, entries, sizeof(int)), lent(values, entries, sizeof(double)));
        code = take_matrix(solver, n, work);
    }
    return release(solver, &call, code);
}

int sparselcp_set_dense(sparselcp_solver *solver, int n, const double *M) {
    visit call;
    int code;
    if (!claim(solver, &call)) return SPARSELCP_BAD_INPUT;
    solver->n = -1;
    code = M ? check_size(solver->message, n) : refuse(solver->message, "M is a null pointer");
    if (!code && (double)n * n > INT_MAX) code = refuse(solver->message, "n = %d is too large for a dense M", n);
    if (!code) {
        PyObject *parts[] = {PyLong_FromLong(n), lent(M, (size_t)n * (size_t)n, sizeof(double))};
        code = take_matrix(solver, n, parts[0] && parts[1] ? PyObject_Vectorcall(solver->set_dense, parts, 2, NULL) : NULL);
        Py_XDECREF(parts[0]);
        Py_XDECREF(parts[1]);
    }
    return release(solver, &call, code);
}

int sparselcp_set_factored(sparselcp_solver *solver, int n, int m, const int *J_starts, const int *J_columns,
                           const double *J, const int *H_starts, const int *H_columns, const double *H, const double *R) {
    visit call;
    int code, has_H = H || H_starts || H_columns;
    if (!claim(solver, &call)) return SPARSELCP_BAD_INPUT;
    solver->n = -1;
    code = m < 0 ? refuse(solver->message, "m is %d; it must be at least 0", m) : check_size(solver->message, n);
    if (!code) code = check_factor(solver->message, "J_", n, m, J_starts, J_columns, J);
    if (!code && has_H) code = check_factor(solver->message, "H_", m, m, H_starts, H_columns, H);
    if (!code) {
        PyObject *work = PyObject_CallMethod(
            solver->handle, "set_factored", "iiNNN", n, m, lent_factor(n, m, J_starts, J_columns, J),
            has_H ? lent_factor(m, m, H_starts, H_columns, H) : Py_NewRef(Py_None),
            R ? lent(R, (size_t)n, sizeof(double)) : Py_NewRef(Py_None));
        code = take_matrix(solver, n, work);
    }
    solver->m = m;
    return release(solver, &call, code);
}

/* Python makes the checks, so that it knows of a failure. Nothing is lent unless the sizes are sound. */
int sparselcp_set_friction(sparselcp_solver *solver, int k, int d, const double *mu, const int *rows, int shape) {
    visit call;
    PyObject *done;
    size_t count = k > 0 && (d == 2 || d == 3) ? (size_t)k : 0;
    int code;
    if (!claim(solver, &call)) return SPARSELCP_BAD_INPUT;
    done = PyObject_CallMethod(solver->handle, "set_friction", "iiNNi", k, d,
                               mu ? lent(mu, count, sizeof(double)) : Py_NewRef(Py_None),
                               rows ? lent(rows, count * (size_t)d, sizeof(int)) : Py_NewRef(Py_None), shape);
    code = done ? SPARSELCP_OK : refuse_exception(solver->message);
    Py_XDECREF(done);
    return release(solver, &call, code);
}

/* ---- Solving ---- */

/* By its bits, so that a NaN is seen whatever the host's compiler flags. */
static int is_zero(const char *bytes, size_t size) { return !size || (!*bytes && !memcmp(bytes, bytes + 1, size - 1)); }

static int solve(sparselcp_solver *solver, const double *const given[], double *x, double *s) {
    size_t n = (size_t)solver->n;
    double *work = (double *)solver->work.buf;
    PyObject *present[S], *answer;
    int k, code;
    for (k = Q; k < S; k++) {
        if (given[k]) memcpy(work + (size_t)k * n, given[k], n * sizeof(double));
        present[k] = given[k] ? Py_True : Py_False;
    }
    present[X] = is_zero((const char *)x, n * sizeof(double)) ? Py_False : Py_True;
    answer = PyObject_Vectorcall(solver->solve, present + LOWER, S - LOWER, NULL);
    if (!answer) return refuse_exception(solver->message);
    code = (int)PyLong_AsLong(answer);
    Py_DECREF(answer);
    memcpy(x, work + X * n, n * sizeof(double));
    memcpy(s, work + S * n, n * sizeof(double));
    solver->message_is_in_python = 1;
    return code;
}

int sparselcp_solve(sparselcp_solver *solver, const double *q, const double *lower, const double *upper, double *x,
                    double *s) {
    const double *const given[] = {q, lower, upper, x};
    visit call;
    int code;
    if (!claim(solver, &call)) return SPARSELCP_BAD_INPUT;
    if (solver->n < 0) {
        code = refuse(solver->message, "the solver has no M; set one with sparselcp_set_csr or sparselcp_set_dense");
    } else if (!(q && x && s)) {
        code = refuse(solver->message, "%s is a null pointer", !q ? "q" : !x ? "x" : "s");
    } else {
        code = solve(solver, given, x, s);
    }
    return release(solver, &call, code);
}

const char *sparselcp_message(const sparselcp_solver *held) {
    sparselcp_solver *solver = (sparselcp_solver *)held;
    visit call;
    if (!solver) return thread_message;
    if (solver->message_is_in_python && claim(solver, &call)) {
        copy_text(solver->message, PyObject_CallMethod(solver->handle, "message", NULL), "there is no message");
        release(solver, &call, SPARSELCP_OK);
    }
    return solver->message;
}

int sparselcp_get_v(sparselcp_solver *solver, double *v) {
    visit call;
    int code;
    if (!claim(solver, &call)) return SPARSELCP_BAD_INPUT;
    code = v && solver->n >= 0 ? SPARSELCP_OK : refuse(solver->message, v ? "the solver has no M" : "v is a null pointer");
    if (!code) {
        PyObject *done = PyObject_CallMethod(solver->handle, "write_v", "N", lent(v, (size_t)solver->m, sizeof(double)));
        code = done ? SPARSELCP_OK : refuse_exception(solver->message);
        Py_XDECREF(done);
    }
    return release(solver, &call, code);
}

/* ---- A solver's life ---- */

static int open_handle(sparselcp_solver *solver, const char *options) {
    char cause[MESSAGE_BYTES];
    PyObject *module = PyImport_ImportModule("sparselcp.links.c.embedded");
    if (!module) {
        refuse_exception(cause);
        return refuse(thread_message, "%s cannot load sparselcp: %s",
                      owns_python ? (const char *)python_path : "the host's own Python", cause);
    }
    solver->handle = PyObject_CallMethod(module, "Handle", "y", options);
    Py_DECREF(module);
    solver->set_dense = solver->handle ? PyObject_GetAttrString(solver->handle, "set_dense") : NULL;
    solver->solve = solver->set_dense ? PyObject_GetAttrString(solver->handle, "solve") : NULL;
    return solver->solve ? SPARSELCP_OK : refuse_exception(thread_message);
}

int sparselcp_preload(void) {
    PyObject *module, *done;
    visit call;
    int code;
    thread_message[0] = 0;
    if (check_stack(thread_message)) return SPARSELCP_BAD_INPUT;
    if (!enter(&call)) return refuse(thread_message, "%s", *start_failure ? start_failure : "the host has shut Python down");
    module = PyImport_ImportModule("sparselcp");
    done = module ? PyObject_CallMethod(module, "preload", NULL) : NULL;
    code = done ? SPARSELCP_OK : refuse_exception(thread_message);
    Py_XDECREF(module);
    Py_XDECREF(done);
    leave(&call);
    return code;
}

sparselcp_solver *sparselcp_create(const char *options) {
    sparselcp_solver *solver;
    visit call;
    int code;
    thread_message[0] = 0;
    if (check_stack(thread_message)) return NULL;
    solver = (sparselcp_solver *)calloc(1, sizeof(sparselcp_solver));
    if (!solver || !enter(&call)) {
        refuse(thread_message, "%s", solver ? start_failure : "there is not enough memory");
        free(solver);
        return NULL;
    }
    solver->n = -1;
    code = open_handle(solver, options ? options : "");
    leave(&call);
    if (code) sparselcp_free(solver);
    return code ? NULL : solver;
}

void sparselcp_free(sparselcp_solver *solver) {
    visit call;
    if (solver && enter(&call)) {
        PyBuffer_Release(&solver->work);
        Py_XDECREF(solver->set_dense);
        Py_XDECREF(solver->solve);
        Py_XDECREF(solver->handle);
        leave(&call);
    }
    free(solver);
}
