// Averages COUNT floats between the ranks, ROUNDS times. Prints the seconds of each round, then a sum of the result.
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  const int count = atoi(argv[1]), rounds = atoi(argv[2]);
  int rank, ranks;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  float *weights = malloc(count * sizeof(float));

  for (int round = 0; round < rounds; round++) {
    for (int i = 0; i < count; i++) weights[i] = (i + round) % 1024 + rank;
    MPI_Barrier(MPI_COMM_WORLD);
    const double start = MPI_Wtime();
    MPI_Allreduce(MPI_IN_PLACE, weights, count, MPI_FLOAT, MPI_SUM, MPI_COMM_WORLD);
    MPI_Barrier(MPI_COMM_WORLD);
    if (rank == 0) printf("%f\n", MPI_Wtime() - start);
  }

  double sum = 0;
  for (int i = 0; i < count; i++) sum += weights[i] / ranks;
  if (rank == 0) printf("%.1f\n", sum);
  free(weights);
  MPI_Finalize();
}
