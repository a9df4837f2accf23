/* The plug-in that VapourSynth autoloads: it gives `core.faststab` its functions and hands each call to Python.
 *
 * A public function keeps its argument map in a thread-local and calls vsfaststab.plugin.entry. That passes a Python
 * callable back to `InternalCall`, which runs it on the kept map, so VapourSynth's own binding converts every value. */

#ifdef _WIN32
#include <windows.h>
#else
#define _GNU_SOURCE
#include <dlfcn.h>
#endif
#include <stdio.h>

#include "filters.h"

typedef struct {
    const VSMap *in;
    VSMap *out;
    int answered;
} Call;

static _Thread_local Call *pending;

/* Python's stable ABI, looked up in the host so that the library also loads where there is no Python. */
static void *python_function(const char *name) {
#ifdef _WIN32
    HMODULE python = GetModuleHandleW(L"python3.dll");
    return python ? (void *)GetProcAddress(python, name) : NULL;
#else
    return dlsym(RTLD_DEFAULT, name);
#endif
}

#define PYTHON(name, result, ...) result (*name)(__VA_ARGS__) = (result (*)(__VA_ARGS__))python_function(#name)

/* Python would otherwise map a stack for each callback and unmap it again, which interrupts every other core. The
 * state is never freed, since a thread that ends may not wait for the GIL: that leaves a few kilobytes a thread. */
void keep_thread_state(void) {
    static _Thread_local int is_kept;
    if (is_kept)
        return;
    PYTHON(PyGILState_GetThisThreadState, void *, void);
    PYTHON(PyGILState_Ensure, int, void);
    PYTHON(PyEval_SaveThread, void *, void);
    PYTHON(Py_IsInitialized, int, void);
    if (Py_IsInitialized && Py_IsInitialized() && !PyGILState_GetThisThreadState())
        PyGILState_Ensure(), PyEval_SaveThread();
    is_kept = 1;
}

static void fail(VSMap *out, const char *function, const char *cause, const VSAPI *api) {
    char message[2048];
    snprintf(message, sizeof message, "%s: %s", function, cause);
    api->mapSetError(out, message);
}

static void report_exception(VSMap *out, const char *function, const VSAPI *api) {
    PYTHON(PyErr_GetRaisedException, void *, void);
    PYTHON(PyObject_Repr, void *, void *);
    PYTHON(PyUnicode_AsUTF8AndSize, const char *, void *, void *);
    PYTHON(Py_DecRef, void, void *);
    PYTHON(PyErr_Clear, void, void);
    void *exception = PyErr_GetRaisedException();
    void *text = PyObject_Repr(exception);
    const char *cause = text ? PyUnicode_AsUTF8AndSize(text, NULL) : NULL;
    fail(out, function, cause ? cause : "Python failed to run vsfaststab", api);
    Py_DecRef(text);
    Py_DecRef(exception);
    PyErr_Clear();
}

static void VS_CC enter_python(const VSMap *in, VSMap *out, void *function, VSCore *core, const VSAPI *api) {
    (void)core;
    PYTHON(Py_IsInitialized, int, void);
    PYTHON(PyGILState_Ensure, int, void);
    PYTHON(PyGILState_Release, void, int);
    PYTHON(PyImport_ImportModule, void *, const char *);
    PYTHON(PyObject_CallMethod, void *, void *, const char *, const char *, ...);
    PYTHON(Py_DecRef, void, void *);
    if (!Py_IsInitialized || !Py_IsInitialized() || !python_function("PyErr_GetRaisedException")) {
        fail(out, function, "this host runs no Python 3.12 or later; call it from a .vpy script or from Python", api);
        return;
    }
    Call call = {in, out, 0}, *outer = pending;
    pending = &call;
    int gil = PyGILState_Ensure();
    void *module = PyImport_ImportModule("vsfaststab.plugin.entry");
    void *result = module ? PyObject_CallMethod(module, "enter", "s", function) : NULL;
    if (!result)
        report_exception(out, function, api);
    else if (!call.answered)
        fail(out, function, "the Python package and this library differ; reinstall vsfaststab", api);
    Py_DecRef(result);
    Py_DecRef(module);
    PyGILState_Release(gil);
    pending = outer;
}

static void VS_CC call_back(const VSMap *in, VSMap *out, void *unused, VSCore *core, const VSAPI *api) {
    (void)unused, (void)core;
    Call *call = pending;
    if (!call || call->answered) {
        fail(out, "InternalCall", "this function is internal", api);
        return;
    }
    call->answered = 1;
    VSFunction *body = api->mapGetFunction(in, "body", 0, NULL);
    api->callFunction(body, call->in, call->out);
    api->freeFunction(body);
    if (api->mapNumElements(call->out, "error") > 0) {
        char message[2048];
        snprintf(message, sizeof message, "%s", api->mapGetData(call->out, "error", 0, NULL));
        api->mapSetError(call->out, message);
    }
}

VS_EXTERNAL_API(void) VapourSynthPluginInit2(VSPlugin *plugin, const VSPLUGINAPI *api) {
    api->configPlugin("org.vsfaststab.faststab", "faststab", "Full-frame video stabilization", PLUGIN_VERSION,
                      VAPOURSYNTH_API_VERSION, 0, plugin);
    /* The build hook derives the lists of arguments from vsfaststab/options.py. */
    api->registerFunction("Stabilize", STABILIZE_ARGUMENTS, "clip:vnode;", enter_python, "Stabilize", plugin);
    api->registerFunction("Analyse", ANALYSE_ARGUMENTS, "clip:vnode;", enter_python, "Analyse", plugin);
    api->registerFunction("LoadMotion", "path:data;", "clip:vnode;", enter_python, "LoadMotion", plugin);
    api->registerFunction("Restore", RESTORE_ARGUMENTS, "clip:vnode;", enter_python, "Restore", plugin);
    api->registerFunction("Version", "", "any", enter_python, "Version", plugin);
    api->registerFunction("InternalCall", "body:func;", "", call_back, NULL, plugin);
    api->registerFunction("InternalRing", "clip:vnode;frames:int;copies:int;", "clip:vnode;", create_ring, NULL,
                          plugin);
    api->registerFunction("InternalStage", "inputs:vnode[];clips:int;advance:func;name:data;length:int;like:vnode:opt;",
                          "clip:vnode;", create_stage, NULL, plugin);
}
