/* A host that knows nothing of Python: host LIBRARY RESOURCE_URI GUID INPUT OUTPUT prints the output at 1 s. */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

#include "fmi2FunctionTypes.h"

#define CALL(name, ...) ((name##TYPE *)dlsym(library, #name))(__VA_ARGS__)
#define CHECK(name, ...) if (CALL(name, __VA_ARGS__) != fmi2OK) return fputs(#name " failed\n", stderr), 1

static void log_message(void *environment, const char *name, fmi2Status status, const char *category,
                        const char *message, ...) {
    fprintf(stderr, "%s\n", message);
}

/* Replaces C++'s sized delete. A freed reference count reads as 1, so a second release crashes every time. */
void _ZdlPvm(int *block, size_t bytes) {
    for (size_t i = 0; i < bytes / sizeof *block; i++) block[i] = 1;
}

int main(int count, char **arguments) {
    void *library = dlopen(arguments[1], RTLD_NOW | RTLD_LOCAL);
    if (!library) return fprintf(stderr, "%s\n", dlerror()), 1;
    fmi2CallbackFunctions callbacks = {log_message, calloc, free, NULL, NULL};
    fmi2Component fmu = CALL(fmi2Instantiate, "lag", fmi2CoSimulation, arguments[3], arguments[2], &callbacks, 0, 1);
    if (!fmu) return 1;
    fmi2ValueReference input = atoi(arguments[4]), output = atoi(arguments[5]);
    double value = 2;
    CHECK(fmi2SetupExperiment, fmu, 0, 0, 0, 1, 1);
    CHECK(fmi2EnterInitializationMode, fmu);
    CHECK(fmi2SetReal, fmu, &input, 1, &value);
    CHECK(fmi2ExitInitializationMode, fmu);
    for (int step = 0; step < 10; step++) CHECK(fmi2DoStep, fmu, step * 0.1, 0.1, 1);
    CHECK(fmi2GetReal, fmu, &output, 1, &value);
    CHECK(fmi2Terminate, fmu);
    CALL(fmi2FreeInstance, fmu);
    printf("%.17g\n", value);
    return dlclose(library);
}
