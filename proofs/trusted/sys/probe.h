/* Stands for src/sys/probe.h. A probe is a nop. */
#pragma once

#define PROBE(name, first, second) ((void)0)
