import { tf } from '../compute/index.js';
import './running-batch-norm.js';

/** One TensorFlow.js layer, with the names of those that feed it. */
export interface GraphNode {
  name: string;
  className: string;
  config: Record<string, unknown>;
  inputs: string[];
}

/** A model as plain data, which travels to the slots without weights. Nodes stand after their inputs. */
export interface Graph {
  nodes: GraphNode[];
  outputs: string[];
}

/** Builds the model. Whatever its weights start as, the caller replaces them. */
export function buildGraph({ nodes, outputs }: Graph): tf.LayersModel {
  const { classNameMap } = tf.serialization.SerializationMap.getMap();
  const made = new Map<string, tf.SymbolicTensor>();
  const inputs: tf.SymbolicTensor[] = [];
  for (const { name, className, config, inputs: from } of nodes) {
    if (className === 'InputLayer') {
      inputs.push(tf.input({ name, shape: config.shape as number[] }));
      made.set(name, inputs.at(-1)!);
      continue;
    }
    const [type, fromConfig] = classNameMap[className];
    const layer = fromConfig(type, { ...config, name }) as tf.layers.Layer;
    layer.setFastWeightInitDuringBuild(true);
    const sources = from.map((source) => made.get(source)!);
    made.set(name, layer.apply(sources.length === 1 ? sources[0] : sources) as tf.SymbolicTensor);
  }
  return tf.model({ inputs, outputs: outputs.map((name) => made.get(name)!) });
}

/** The graph without the nodes that no output depends on. */
export function pruned({ nodes, outputs }: Graph): Graph {
  const needed = new Set(outputs);
  for (const node of nodes.toReversed()) if (needed.has(node.name)) for (const input of node.inputs) needed.add(input);
  return { nodes: nodes.filter(({ name }) => needed.has(name)), outputs };
}
