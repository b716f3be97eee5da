/* Preloaded into rigctld: gives a pseudo-terminal the RTS and DTR lines that it lacks, and logs them. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>

/* Opening a real port raises both. */
static int lines = TIOCM_RTS | TIOCM_DTR;

int ioctl(int descriptor, unsigned long request, ...)
{
    va_list rest;
    va_start(rest, request);
    int *bits = va_arg(rest, int *);
    va_end(rest);
    switch (request) {
    case TIOCMGET: *bits = lines; return 0;
    case TIOCMSET: lines = *bits; break;
    case TIOCMBIS: lines |= *bits; break;
    case TIOCMBIC: lines &= ~*bits; break;
    default: return ((int (*)(int, unsigned long, void *))dlsym(RTLD_NEXT, "ioctl"))(descriptor, request, bits);
    }
    FILE *log = fopen(getenv("MODEM_LINES_LOG"), "a");
    fprintf(log, "%s %s\n", lines & TIOCM_RTS ? "rts" : "-", lines & TIOCM_DTR ? "dtr" : "-");
    return fclose(log);
}
