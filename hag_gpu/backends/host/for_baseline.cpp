// The kernels for any processor.

#include <utility>

#include "threads.hpp"

#define FOR_THIS_SET(kernel) hag_##kernel##_baseline
#include "runners.hpp"
