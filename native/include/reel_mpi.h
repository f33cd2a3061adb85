/* Joins Reel to MPI. The host's own compiler builds it, because MPI's binary interfaces differ. */
#ifndef REEL_MPI_H
#define REEL_MPI_H

#include <limits.h>
#include <mpi.h>

#include "reel.h"

static inline int reel_mpi_sum(double *values, int64_t count, void *context)
{
    MPI_Comm ranks = MPI_Comm_f2c((MPI_Fint)(intptr_t)context);
    return count > INT_MAX || MPI_Allreduce(MPI_IN_PLACE, values, (int)count, MPI_DOUBLE, MPI_SUM, ranks) != MPI_SUCCESS;
}

/* The communicator must outlive the learner, and its ranks' blocks must cover the grid once. */
static inline reel_status reel_learner_create_mpi(const reel_model *model, const reel_grid *grid, const char *options,
                                                  MPI_Comm ranks, reel_learner **learner)
{
    return reel_learner_create_shared(model, grid, options, reel_mpi_sum, (void *)(intptr_t)MPI_Comm_c2f(ranks), learner);
}

/* The same for points, each of which one rank must own. */
static inline reel_status reel_learner_create_points_mpi(const reel_model *model, const reel_points *points, const char *options,
                                                         MPI_Comm ranks, reel_learner **learner)
{
    return reel_learner_create_points(model, points, options, reel_mpi_sum, (void *)(intptr_t)MPI_Comm_c2f(ranks), learner);
}

#endif
