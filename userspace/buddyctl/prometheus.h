/* SPDX-License-Identifier: MIT */
#ifndef PROMETHEUS_H
#define PROMETHEUS_H

/* The metrics of the pool of that name, or of all for NULL. A failure ends the program. */
void prometheus_print(const char *name);

#endif
