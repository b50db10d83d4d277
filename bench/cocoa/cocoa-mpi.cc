// Ridge regression by CoCoA+ over columns, on MPI. It has Shoal's partition, order of coordinates and momentum, so
// both take the same path to the answer.
// Arguments: PATH FEATURES LAMBDA TARGET H...   H is in passes. Prints a line of JSON for each, in order.
#include <mpi.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <fstream>
#include <numeric>
#include <string>
#include <vector>

using std::vector;

template <class T>
vector<T> readAll(const std::string& path) {
  std::ifstream file(path, std::ios::binary | std::ios::ate);
  vector<T> items(size_t(file.tellg()) / sizeof(T));
  file.seekg(0).read(reinterpret_cast<char*>(items.data()), items.size() * sizeof(T));
  return items;
}

uint32_t scramble(uint32_t bits) {
  bits = (bits ^ bits >> 16) * 0x85ebca6bu;
  bits = (bits ^ bits >> 13) * 0xc2b2ae35u;
  return bits ^ bits >> 16;
}

uint32_t deriveSeed(uint32_t first, uint32_t second) {
  return scramble(scramble(scramble(scramble(0x243f6a88u + 0x9e3779b9u) ^ first) + 0x9e3779b9u) ^ second);
}

void shuffle(vector<int>& order, uint32_t state) {
  for (size_t i = 0; i < order.size(); i++) {
    const size_t other = scramble(state += 0x9e3779b9u) * uint64_t(i + 1) >> 32;
    order[i] = order[other];
    order[other] = i;
  }
}

// This rank's columns, balanced by non-zeros.
struct Columns {
  vector<int> offsets{0}, indices;
  vector<float> values;
  vector<double> norms;
  int64_t count = 0, longest = 0;

  Columns(const std::string& path, int features, int rank, int ranks) {
    const auto rowOffsets = readAll<int>(path + ".offsets"), rowIndices = readAll<int>(path + ".indices");
    const auto rowValues = readAll<float>(path + ".values");
    vector<int> lengths(features), byLength(features), owners(features, -1), places(features);
    for (int feature : rowIndices) lengths[feature]++;
    std::iota(byLength.begin(), byLength.end(), 0);
    std::stable_sort(byLength.begin(), byLength.end(), [&](int a, int b) { return lengths[a] > lengths[b]; });
    vector<int64_t> loads(ranks), counts(ranks);
    for (int feature : byLength) {
      if (lengths[feature] == 0) break;
      owners[feature] = std::min_element(loads.begin(), loads.end()) - loads.begin();
      loads[owners[feature]] += lengths[feature];
      longest = std::max(longest, ++counts[owners[feature]]);
    }
    for (int feature = 0; feature < features; feature++) {
      if (owners[feature] != rank) continue;
      places[feature] = count++;
      offsets.push_back(offsets.back() + lengths[feature]);
    }
    indices.resize(offsets.back()), values.resize(offsets.back()), norms.resize(count);
    vector<int> ends = offsets;
    for (size_t row = 0; row + 1 < rowOffsets.size(); row++) {
      for (int at = rowOffsets[row]; at < rowOffsets[row + 1]; at++) {
        if (owners[rowIndices[at]] != rank) continue;
        const int column = places[rowIndices[at]], into = ends[column]++;
        indices[into] = row, values[into] = rowValues[at];
        norms[column] += double(rowValues[at]) * rowValues[at];
      }
    }
  }

  void steps(const int* order, int64_t total, double sigma, double l2, double* weights, double* __restrict s) const {
    const int* __restrict index = indices.data();
    const float* __restrict value = values.data();
    for (int64_t k = 0; k < total; k++) {
      if (k + 8 < total) {
        __builtin_prefetch(&offsets[order[k + 8]]);
        const int next = offsets[order[k + 4]], end = std::min(offsets[order[k + 4] + 1], next + 64);
        for (int at = next; at < end; at += 16) __builtin_prefetch(index + at), __builtin_prefetch(value + at);
      }
      const int j = order[k];
      const int64_t start = offsets[j], end = offsets[j + 1];
      double sums[4] = {};
      int64_t at = start;
      for (; at + 4 <= end; at += 4) {
        for (int i = 0; i < 4; i++) sums[i] += value[at + i] * s[index[at + i]];
      }
      for (; at < end; at++) sums[0] += value[at] * s[index[at]];
      const double q = sigma * norms[j];
      const double weight = ((sums[0] + sums[1]) + (sums[2] + sums[3]) + q * weights[j]) / (q + l2);
      const double factor = sigma * (weights[j] - weight);
      weights[j] = weight;
#pragma GCC unroll 4
      for (at = start; at < end; at++) s[index[at]] += factor * value[at];
    }
  }
};

void extrapolate(vector<double>& current, vector<double>& previous, double factor) {
  for (size_t i = 0; i < current.size(); i++) {
    const double value = current[i];
    current[i] += factor * (value - previous[i]);
    previous[i] = value;
  }
}

double length2(const vector<double>& vector) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (size_t i = 0; i < vector.size(); i++) sum += vector[i] * vector[i];
  return sum;
}

void solve(const Columns& columns, const vector<float>& labels, double lambda, double target, double passes, int rank, int ranks) {
  const int64_t n = labels.size(), longest = columns.longest, period = std::ceil(passes * longest);
  vector<double> residual(labels.begin(), labels.end()), lastResidual = residual, copy(n + 1);
  vector<double> weights(columns.count), lastWeights = weights, workerSeconds;
  vector<int> order(columns.count);
  double objective = INFINITY, lastObjective = INFINITY, driverSeconds = 0;
  int64_t position = 0, pass = 0, streak = 0;

  MPI_Barrier(MPI_COMM_WORLD);
  const double start = MPI_Wtime();
  while (!(objective <= target) && pass < 10000) {
    const double roundStart = MPI_Wtime();
    double momentum = 0;
    if (position == 0) {
      streak = objective < lastObjective ? streak + 1 : 1;
      lastObjective = objective;
      momentum = std::max(0.0, (streak - 2.0) / (streak + 1));
      extrapolate(residual, lastResidual, momentum);
    }

    const double workStart = MPI_Wtime();
    if (position == 0) extrapolate(weights, lastWeights, momentum);
    std::copy(residual.begin(), residual.end(), copy.begin());
    const int64_t to = position > 0 ? std::min(position + period, longest) : period;
    for (int64_t first = 0; first < to; first += longest) {
      if (position == 0) shuffle(order, deriveSeed(deriveSeed(1, rank), pass++));
      const auto own = [&](int64_t at) { return (std::clamp(at - first, int64_t(0), longest) * columns.count + longest - 1) / longest; };
      columns.steps(order.data() + own(position), own(to) - own(position), ranks, n * lambda, weights.data(), copy.data());
    }
    position = to >= longest ? 0 : to;
    copy[n] = length2(weights);
    workerSeconds.push_back(MPI_Wtime() - workStart);

    MPI_Allreduce(MPI_IN_PLACE, copy.data(), n + 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);

    // With σ = K, adding the workers' changes is taking the mean of their copies.
    const double updateStart = MPI_Wtime(), share = 1.0 / ranks;
    for (int64_t i = 0; i < n; i++) residual[i] = copy[i] * share;
    objective = length2(residual) / (2 * n) + lambda / 2 * copy[n];
    driverSeconds += workStart - roundStart + MPI_Wtime() - updateStart;
  }
  const double total = MPI_Wtime() - start;

  MPI_Allreduce(MPI_IN_PLACE, workerSeconds.data(), workerSeconds.size(), MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
  const double compute = std::accumulate(workerSeconds.begin(), workerSeconds.end(), 0.0);
  if (rank > 0) return;
  std::printf("{\"rounds\":%zu,\"objective\":%.15g,\"total\":%g,\"compute\":%g,\"driver\":%g}\n",
              workerSeconds.size(), objective, total, compute, driverSeconds);
}

int main(int argc, char** argv) {
  int rank, ranks;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  const std::string path = argv[1];
  const Columns columns(path, std::stoi(argv[2]), rank, ranks);
  const auto labels = readAll<float>(path + ".labels");
  for (int i = 5; i < argc; i++) solve(columns, labels, std::stod(argv[3]), std::stod(argv[4]), std::stod(argv[i]), rank, ranks);
  MPI_Finalize();
}
