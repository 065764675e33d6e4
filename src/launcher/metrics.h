/* Surveys on standard output, in Prometheus's text format. */
#pragma once

#include "launcher/survey.h"

void metrics_write(const struct look *looks, size_t count);
