/* The model with the tables of the example's decoder. Your own bench compiles agsms.c instead. */
#define AGSMS_TABLES "example/example_tables.h"
#include "../agsms.c"
