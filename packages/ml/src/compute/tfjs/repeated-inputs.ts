import { layers, SymbolicTensor } from '@tensorflow/tfjs-layers';

/**
 * At inference, TensorFlow.js frees a tensor once its users have run. It counts `multiply([a, a])` as one user but two
 * uses, and so frees `a` while another layer still needs it. Here each repeat goes through a layer of its own, which
 * also mends the saved model for a browser.
 */
export function separateRepeatedInputs(): void {
  const { prototype } = layers.Layer;
  const apply = Reflect.get(prototype, 'apply');
  prototype.apply = function (inputs, kwargs) {
    if (!Array.isArray(inputs) || !(inputs[0] instanceof SymbolicTensor)) return apply.call(this, inputs, kwargs);
    const separate = (inputs as SymbolicTensor[]).map((input, index, all) => {
      // A model's own inputs are never freed.
      if (all.indexOf(input) === index || input.inputs.length === 0) return input;
      const name = `${this.name}_repeat_${this.inboundNodes.length}_${index}`;
      return layers.activation({ activation: 'linear', name }).apply(input) as SymbolicTensor;
    });
    return apply.call(this, separate, kwargs);
  };
}
