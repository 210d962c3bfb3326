/* The compiled module: it checks each function's arrays, and runs its batch. */
#include "kernel.h"

const char OUT_OF_MEMORY[] = "";

int interrupted(void) {
    PyGILState_STATE state = PyGILState_Ensure();
    int raised = PyErr_CheckSignals();
    PyGILState_Release(state);
    return raised;
}

/* An argument: its type, d or q, in capitals if it is written to; and then a letter for each axis.
 * Axes with the same letter must have the same length, which is stored in lengths[letter]. */
static int viewed(PyObject *array, const char *form, Py_buffer *view, Size *lengths) {
    int writable = form[0] < 'a' ? PyBUF_WRITABLE : 0;
    if (PyObject_GetBuffer(array, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | writable) < 0) return 0;
    int sound = view->itemsize == 8 && view->ndim == (int)strlen(form) - 1 &&
                strlen(view->format) == 1 &&
                strchr(strchr("qQ", form[0]) ? "ql" : "d", view->format[0]) &&
                (uintptr_t)view->buf % 8 == 0;
    for (int axis = 0; sound && axis < view->ndim; axis++) {
        Size *length = lengths + form[axis + 1];
        sound = *length < 0 || *length == view->shape[axis];
        *length = view->shape[axis];
    }
    if (!sound) PyErr_Format(PyExc_ValueError, "The array %s has the wrong type or shape.", form);
    return sound;
}

/* Check the arguments, which are a number and then arrays of these forms, and run the batch. */
static PyObject *run(Batch *batch, const char *const *forms, Size count, PyObject *const *arguments,
                     Size given) {
    if (given != count + 1)
        return PyErr_Format(PyExc_TypeError, "It takes %zd arguments.", count + 1);
    double number = PyFloat_AsDouble(arguments[0]);
    Py_buffer views[8] = {{0}};
    void *arrays[8];
    Size lengths[128];
    FOR(i, 128) lengths[i] = -1;
    int sound = !PyErr_Occurred();
    for (Size i = 0; sound && i < count; i++)
        sound = viewed(arguments[i + 1], forms[i], views + i, lengths), arrays[i] = views[i].buf;
    if (sound) {
        PyThreadState *state = PyEval_SaveThread();
        const char *fault = batch(arrays, lengths, number);
        PyEval_RestoreThread(state);
        if (fault == OUT_OF_MEMORY) PyErr_NoMemory();
        else if (fault) PyErr_SetString(PyExc_ValueError, fault);
    }
    FOR(i, count) PyBuffer_Release(views + i);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

#define FUNCTION(name, batch, ...)                                                                 \
    static PyObject *name(PyObject *Py_UNUSED(module), PyObject *const *arguments, Size given) {   \
        static const char *const forms[] = {__VA_ARGS__};                                          \
        return run(batch, forms, sizeof forms / sizeof *forms, arguments, given);                  \
    }
FUNCTION(remainders, remainders_batch, "dn", "Drn")
FUNCTION(dirichlet_scores, dirichlet_batch, "dnk", "Dn")
FUNCTION(table_scores, table_scores_batch, "drgw", "qkn", "dss", "Dn")
FUNCTION(free_ascent, free_batch, "qb", "dc", "dc", "dn", "Dnk", "Dn")
FUNCTION(regression_ascent, regression_batch, "dmq", "dmr", "dnmk", "dnk", "dn", "Dns", "Dn")
FUNCTION(best_splits, best_splits_batch, "qs", "drw", "qn", "Dnw")
FUNCTION(pass_down, pass_down_batch, "qs", "drw", "qn", "dnw", "Drw")
FUNCTION(splits_above, splits_above_batch, "qs", "drw", "qn", "dw", "drw", "Qm", "Dm")

#define ENTRY(name, arguments)                                                                     \
    { #name, (PyCFunction)(void (*)(void))name, METH_FASTCALL, #name "(" arguments ")" }
static PyMethodDef functions[] = {
    ENTRY(remainders, "0, x, found"),
    ENTRY(dirichlet_scores, "noise, mean_log, scores"),
    ENTRY(table_scores, "0, tables, slots, through_window, scores"),
    ENTRY(free_ascent, "tolerance, bounds, count, times, ceiling, alpha, loglik"),
    ENTRY(regression_ascent,
          "tolerance, mean, precision, counts, offset, goal, coefficients, loglik"),
    ENTRY(best_splits, "floor, slots, table, clades, best"),
    ENTRY(pass_down, "floor, slots, table, clades, above, totals"),
    ENTRY(splits_above, "floor, slots, table, clade, above, first, blocks, totals"),
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "compiled",
                                        .m_methods = functions};

PyMODINIT_FUNC PyInit_compiled(void) { return PyModuleDef_Init(&definition); }
