/* What each valid step does. */
#pragma once

#include "program.h"

void operation_run(const struct step *step);
