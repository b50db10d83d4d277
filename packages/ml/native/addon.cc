// The Node-API surface: run a program, which is a list of kernel calls, on some typed arrays. The addon keeps no
// pointer into JavaScript's memory between calls, and shares nothing between threads.
#define NAPI_VERSION 8
#include <node_api.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdio>

#include "instruction.h"

namespace shoal {
namespace {

constexpr uint32_t kMaxArrays = 256;

// The kernel sets that this machine can run, widest first.
struct Supported {
  const KernelSet* sets[3];
  uint32_t count = 0;

  Supported() {
#if defined(__x86_64__)
    const bool fma = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (fma && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw")) {
      sets[count++] = &avx512;
    }
    if (fma) sets[count++] = &avx2;
#endif
    sets[count++] = &baseline;
  }
};

struct Instance {
  Supported supported;
  Scratch scratch;
};

// Treats subnormal numbers as zero for as long as it lives. Some processors take a hundred times longer over them,
// and a decaying momentum makes many.
class FlushSubnormals {
#if defined(__x86_64__)
  unsigned saved_ = __builtin_ia32_stmxcsr();

 public:
  FlushSubnormals() { __builtin_ia32_ldmxcsr(saved_ | 0x8040); }
  ~FlushSubnormals() { __builtin_ia32_ldmxcsr(saved_); }
#elif defined(__aarch64__)
  uint64_t saved_;

 public:
  FlushSubnormals() {
    asm volatile("mrs %0, fpcr" : "=r"(saved_));
    asm volatile("msr fpcr, %0" : : "r"(saved_ | 1 << 24));
  }
  ~FlushSubnormals() { asm volatile("msr fpcr, %0" : : "r"(saved_)); }
#endif
};

struct TypedArray {
  napi_typedarray_type type;
  size_t length;
  void* data;
};

TypedArray typedArrayOf(napi_env env, napi_value value) {
  TypedArray array;
  if (napi_get_typedarray_info(env, value, &array.type, &array.length, &array.data, nullptr, nullptr) != napi_ok) {
    fail("a typed array was expected");
  }
  // An empty array may have no address, which would make it look like one that was left out.
  static double nothing;
  if (array.length == 0) array.data = &nothing;
  return array;
}

Array operandOf(napi_env env, napi_value value) {
  const auto [type, length, data] = typedArrayOf(env, value);
  if (type == napi_float32_array) return {data, Size(length), Type::float32};
  if (type == napi_float64_array) return {data, Size(length), Type::float64};
  if (type == napi_int32_array) return {data, Size(length), Type::int32};
  if (type == napi_uint8_array || type == napi_uint8_clamped_array) return {data, Size(length), Type::uint8};
  fail("an array must be a Float32Array, a Float64Array, an Int32Array or a Uint8Array");
}

// run(instructionSet: number, code: Float64Array, ...arrays)
// The arrays are arguments and not a list, whose getters could detach one that has already been measured.
napi_value run(napi_env env, napi_callback_info info) {
  const char* where = "run";
  try {
    napi_value values[2 + kMaxArrays];
    size_t given = 0;
    Instance* instance;
    napi_get_cb_info(env, info, &given, nullptr, nullptr, reinterpret_cast<void**>(&instance));
    if (given < 2 || given > 2 + kMaxArrays) fail("it takes an instruction set, code and up to %u arrays", kMaxArrays);
    napi_get_cb_info(env, info, &given, values, nullptr, nullptr);

    uint32_t choice;
    if (napi_get_value_uint32(env, values[0], &choice) != napi_ok || choice >= instance->supported.count) {
      fail("this machine has no such instruction set");
    }
    const KernelSet& set = *instance->supported.sets[choice];
    const TypedArray code = typedArrayOf(env, values[1]);
    if (code.type != napi_float64_array) fail("the code must be a Float64Array");
    Array arrays[kMaxArrays];
    for (size_t i = 2; i < given; i++) arrays[i - 2] = operandOf(env, values[i]);

    const double* start = static_cast<double*>(code.data);
    Arguments arguments(start, start + code.length, arrays, given - 2, instance->scratch);
    [[maybe_unused]] FlushSubnormals flush;
    while (!arguments.done()) {
      const Kernel& kernel = set.kernels[arguments.integer(0, set.kernelCount - 1)];
      where = kernel.name;
      kernel.run(arguments);
    }
  } catch (const Failure& failure) {
    char message[sizeof failure.message + 40];
    std::snprintf(message, sizeof message, "%s: %s", where, failure.message);
    napi_throw_range_error(env, nullptr, message);
  }
  return nullptr;
}

constexpr size_t kHugePage = 2 << 20;

void release(napi_env, void* memory, void* bytes) { munmap(memory, reinterpret_cast<size_t>(bytes)); }

// allocate(bytes: number): an ArrayBuffer of zeros that starts on a page, and a large one on a huge page. Where the
// runtime allows no outside memory, it gives undefined.
napi_value allocate(napi_env env, napi_callback_info info) {
  napi_value value, result = nullptr;
  size_t given = 1;
  double asked;
  napi_get_cb_info(env, info, &given, &value, nullptr, nullptr);
  if (napi_get_value_double(env, value, &asked) != napi_ok || !(asked >= 1 && asked <= 4.0 * kMaxSize)) {
    napi_throw_range_error(env, nullptr, "allocate: the size must be from 1 byte to 8 GiB");
    return nullptr;
  }
  const size_t bytes = asked, unit = bytes >= kHugePage / 4 ? kHugePage : sysconf(_SC_PAGESIZE);
  const size_t kept = (bytes + unit - 1) / unit * unit;
  void* mapped = mmap(nullptr, kept + unit, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
  if (mapped == MAP_FAILED) {
    napi_throw_range_error(env, nullptr, "allocate: there is not enough memory");
    return nullptr;
  }
  const size_t skipped = -reinterpret_cast<uintptr_t>(mapped) % unit;
  char* memory = static_cast<char*>(mapped) + skipped;
  if (skipped > 0) munmap(mapped, skipped);
  munmap(memory + kept, unit - skipped);
#if defined(MADV_HUGEPAGE)
  if (unit == kHugePage) madvise(memory, kept, MADV_HUGEPAGE);
#endif
  if (napi_create_external_arraybuffer(env, memory, bytes, release, reinterpret_cast<void*>(kept), &result) != napi_ok) {
    munmap(memory, kept);
  }
  return result;
}

template <class NameAt>
void exportNames(napi_env env, napi_value exports, const char* key, uint32_t count, NameAt nameAt) {
  napi_value list, name;
  napi_create_array(env, &list);
  for (uint32_t i = 0; i < count; i++) {
    napi_create_string_utf8(env, nameAt(i), NAPI_AUTO_LENGTH, &name);
    napi_set_element(env, list, i, name);
  }
  napi_set_named_property(env, exports, key, list);
}

napi_value initialize(napi_env env, napi_value exports) {
  auto* instance = new Instance;
  napi_set_instance_data(env, instance, [](napi_env, void* data, void*) { delete static_cast<Instance*>(data); }, nullptr);
  const napi_property_descriptor functions[] = {
      {"run", nullptr, run, nullptr, nullptr, nullptr, napi_enumerable, instance},
      {"allocate", nullptr, allocate, nullptr, nullptr, nullptr, napi_enumerable, nullptr},
  };
  napi_define_properties(env, exports, 2, functions);
  const Supported& supported = instance->supported;
  exportNames(env, exports, "instructionSets", supported.count, [&](int i) { return supported.sets[i]->name; });
  exportNames(env, exports, "kernels", baseline.kernelCount, [](int i) { return baseline.kernels[i].name; });
  exportNames(env, exports, "functions", baseline.functionCount, [](int i) { return baseline.functions[i]; });
  return exports;
}

}  // namespace
}  // namespace shoal

NAPI_MODULE_INIT() { return shoal::initialize(env, exports); }
