// Compiled once for each instruction set, with KERNEL_SET naming it. All but that one name stays inside this unit.
#include "kernels/batch-norm.h"
#include "kernels/gemm.h"
#include "kernels/linear.h"
#include "kernels/local-response.h"
#include "kernels/logistic.h"
#include "kernels/map.h"
#include "kernels/means.h"
#include "kernels/pooled-filter.h"
#include "kernels/reduce.h"
#include "kernels/rows.h"
#include "kernels/softmax.h"
#include "kernels/update.h"
#include "kernels/window.h"
#include "kernels/winograd.h"

namespace shoal {
namespace {

constexpr Kernel kKernels[] = {
    {"batchNorm", batchNorm},
    {"batchNormGrad", batchNormGrad},
    {"blend", blend},
    {"columnSteps", columnSteps},
    {"copy", copy},
    {"crossEntropy", crossEntropy},
    {"depthwise", depthwise},
    {"distance", distance},
    {"fill", fill},
    {"gemm", gemm},
    {"lineProducts", lineProducts},
    {"lineSums", lineSums},
    {"loadRows", loadRows},
    {"localResponse", localResponse},
    {"logisticLosses", logisticLosses},
    {"map", map},
    {"mixRows", mixRows},
    {"moments", moments},
    {"noise", noise},
    {"pool", pool},
    {"poolGrad", poolGrad},
    {"pooledFilterGrad", pooledFilterGrad},
    {"reduce", reduce},
    {"rowSteps", rowSteps},
    {"softmax", softmax},
    {"sumOfSquares", sumOfSquares},
    {"update", update},
    {"winograd", winograd},
};

}  // namespace

#define QUOTE(name) #name
#define NAME_OF(name) QUOTE(name)
const KernelSet KERNEL_SET = {NAME_OF(KERNEL_SET), kKernels, sizeof kKernels / sizeof(Kernel), kFunctionNames, kFunctionCount};

}  // namespace shoal
