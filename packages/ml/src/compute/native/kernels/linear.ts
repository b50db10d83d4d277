import * as tf from '@tensorflow/tfjs-core';
import type { Value } from '../graph/graph.js';
import { convolution, filterGradient, inputGradient } from '../operations/convolution.js';
import { type Geometry, geometryOf, outputShape } from '../operations/geometry.js';
import { map } from '../operations/map.js';
import { matMul } from '../operations/product.js';
import {
  depthwise,
  depthwiseFilterGradient,
  depthwiseInputGradient,
  pool,
  poolGradient,
} from '../operations/window.js';
import type { Lowering, Lowerings } from './lowering.js';

type Shape4 = [number, number, number, number];
type Activation = Pick<tf._FusedMatMulAttrs, 'activation' | 'leakyreluAlpha'>;
type ConvolutionAttrs = tf.Conv2DAttrs & Activation & { inputShape?: Shape4; filterShape?: Shape4 };

/** The bias and activation of TensorFlow.js's fused kernels. */
function activate(y: Value, inputs: Record<string, Value>, { activation, leakyreluAlpha = 0.2 }: Activation): Value {
  const x = inputs.bias ? map('add', y, inputs.bias) : y;
  if (activation === 'relu' || activation === 'sigmoid') return map(activation, x);
  if (activation === 'relu6') return map('clamp', x, 0, 6);
  if (activation === 'elu') return map('elu', x, 1, 1);
  if (activation === 'prelu') return map('prelu', x, inputs.preluActivationWeights);
  return activation === 'leakyrelu' ? map('prelu', x, leakyreluAlpha) : x;
}

/** A convolution or either of its gradients, told apart by which of x, filter and dy is missing. */
function convolving(isDepthwise: boolean): Lowering {
  const [forward, ofInput, ofFilter] = isDepthwise
    ? [depthwise, depthwiseInputGradient, depthwiseFilterGradient]
    : [convolution, inputGradient, filterGradient];
  return (inputs, attrs: ConvolutionAttrs) => {
    const { x, filter, dy } = inputs;
    const { strides, dilations, pad, dimRoundingMode, dataFormat } = attrs;
    if (dataFormat === 'NCHW') return undefined;
    const shapes = [x?.shape ?? attrs.inputShape, filter?.shape ?? attrs.filterShape] as [Shape4, Shape4];
    const info = tf.backend_util.computeConv2DInfo(
      ...shapes,
      strides,
      dilations ?? 1,
      pad,
      dimRoundingMode,
      isDepthwise,
    );
    const geometry = geometryOf(info);
    if (!dy) return activate(forward(x, filter, geometry), inputs, attrs);
    // A transposed convolution may ask for a size from which the plain one would not give back dy's.
    [geometry.down.output, geometry.across.output] = dy.shape.slice(1);
    tf.util.assertShapesMatch(outputShape(geometry), [...dy.shape], 'Error in the gradient of a convolution:');
    return filter ? ofInput(dy, filter, geometry) : ofFilter(x, dy, geometry);
  };
}

function poolGeometry(x: Value, { filterSize, strides, pad, dimRoundingMode }: tf.MaxPoolAttrs): Geometry {
  return geometryOf(tf.backend_util.computePool2DInfo(x.shape as Shape4, filterSize, strides, 1, pad, dimRoundingMode));
}

const multiplying: Lowering = (inputs, attrs: tf._FusedMatMulAttrs) => {
  const { a, b } = inputs;
  const depths = [a.shape.at(attrs.transposeA ? -2 : -1), b.shape.at(attrs.transposeB ? -1 : -2)];
  tf.util.assert(
    a.shape.length >= 2 && b.shape.length >= 2 && depths[0] === depths[1],
    () => `Error in matMul: the inner sizes of [${a.shape.join(', ')}] and [${b.shape.join(', ')}] must match.`,
  );
  return activate(matMul(a, b, attrs.transposeA, attrs.transposeB), inputs, attrs);
};

export const LINEAR: Lowerings = {
  [tf.BatchMatMul]: multiplying,
  [tf._FusedMatMul]: multiplying,

  [tf.Conv2D]: convolving(false),
  [tf.FusedConv2D]: convolving(false),
  [tf.Conv2DBackpropInput]: convolving(false),
  [tf.Conv2DBackpropFilter]: convolving(false),
  [tf.DepthwiseConv2dNative]: convolving(true),
  [tf.FusedDepthwiseConv2D]: convolving(true),
  [tf.DepthwiseConv2dNativeBackpropInput]: convolving(true),
  [tf.DepthwiseConv2dNativeBackpropFilter]: convolving(true),

  [tf.AvgPool]: ({ x }, attrs: tf.AvgPoolAttrs) => pool('average', x, poolGeometry(x, attrs))[0],
  [tf.MaxPool]: ({ x }, attrs: tf.MaxPoolAttrs) => pool('max', x, poolGeometry(x, attrs))[0],
  [tf.AvgPoolGrad]: ({ dy, input }, attrs: tf.AvgPoolAttrs) => poolGradient(dy, undefined, poolGeometry(input, attrs)),
  // In a recording, this second pooling is found to be the forward pass's own.
  [tf.MaxPoolGrad]: ({ dy, input }, attrs: tf.MaxPoolAttrs) => {
    const geometry = poolGeometry(input, attrs);
    return poolGradient(dy, pool('max', input, geometry)[1], geometry);
  },
};
