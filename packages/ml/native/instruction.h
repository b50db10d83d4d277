// What a kernel sees of a program. Nothing here has a body: an inline function would be compiled once for each
// instruction set, and the linker could keep a copy that this machine cannot run.
#pragma once
#include <cstddef>
#include <cstdint>

namespace shoal {

using Size = std::int64_t;

// Sizes and offsets fit in 32 bits, so that tables of them stay small and their products fit in a Size.
constexpr Size kMaxSize = INT32_MAX;

// Thrown for a wrong argument, and turned into a JavaScript error.
struct Failure {
  char message[200];
};
[[noreturn]] void fail(const char* format, ...) __attribute__((format(printf, 1, 2)));

// The product of sizes, which must itself be a size.
Size product(Size a, Size b, Size c = 1, Size d = 1);

enum class Type { float32, float64, int32, uint8 };

// A range of a typed array. `data` is null for an operand that was left out.
struct Array {
  void* data;
  Size size;
  Type type;
};

// Nested loops, outermost first, each with its stride in up to four arrays.
struct Axes {
  static constexpr int kMaxRank = 8;
  int rank;
  Size total;
  Size count[kMaxRank];
  Size stride[4][kMaxRank];
};

// Working memory that lasts between programs, one for each thread.
class Scratch {
 public:
  ~Scratch();
  // Aligned to 64 bytes, and valid until the next call.
  float* floats(Size count);

 private:
  void* memory_ = nullptr;
  Size capacity_ = 0;
};

// Reads a kernel's arguments in order. Every method checks what it returns, so a kernel that stays within the sizes
// that it asked for cannot leave its arrays.
class Arguments {
 public:
  Arguments(const double* next, const double* end, const Array* arrays, Size arrayCount, Scratch& scratch);
  bool done() const;
  float number();
  double real();
  Size integer(Size least = 0, Size most = kMaxSize);
  bool flag();
  // Three numbers: which array (-1 for none), an offset, and a length (-1 for the rest).
  Array array();
  float* floats(Size needed);
  float* optionalFloats(Size needed);
  double* doubles(Size needed);
  // A rank, then for each axis its count and `operands` strides.
  Axes axes(int operands);
  // A range and a start within it, from which the strides of `operand` in all of `loops` stay inside the range.
  float* strided(const Axes* loops, int loopCount, int operand, bool optional = false);

  Scratch& scratch;

 private:
  double next();
  const double* next_;
  const double* end_;
  const Array* arrays_;
  Size arrayCount_;
};

struct Kernel {
  const char* name;
  void (*run)(Arguments&);
};

// The kernels as compiled for one instruction set. The order of each list gives the numbers that programs use.
struct KernelSet {
  const char* name;
  const Kernel* kernels;
  int kernelCount;
  const char* const* functions;
  int functionCount;
};

extern const KernelSet avx512, avx2, baseline;

}  // namespace shoal
