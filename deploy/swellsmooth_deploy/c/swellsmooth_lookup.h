/* A policy's tables, as swellsmooth_lookup.c reads them. Nothing here is promised to stay. */
#ifndef SWELLSMOOTH_LOOKUP_H
#define SWELLSMOOTH_LOOKUP_H

#include "swellsmooth_core.h"

/* Evenly spaced nodes. A policy that does not depend on a quantity has one node on its axis. */
typedef struct {
    float min, nodes_per_unit;
    uint32_t count;
} sws_axis;

/* The axes are log_sea, p_grid_last, e_sto, and then speed and accel, or a forecaster's two
 * outputs. The last runs fastest in the entries. */
#define SWS_AXES 5
typedef struct {
    sws_axis axes[SWS_AXES];
    float scale_w, offset_w;
    float least_sea, most_sea; /* The RMS speeds that an adaptive policy covers. */
    bool scaled;               /* The speed and the acceleration are in units of that RMS. */
    bool mirrored;             /* The table leaves out negative speeds. */
    const uint16_t *entries;
} sws_table;

/* The policy's own, and then its preview's if it has one. */
extern const sws_table *const sws_tables[2];

#endif
