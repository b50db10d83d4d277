import { loadModel, type DataOptions, type Model } from 'shoal/ml';

/** A saved model, with what is known of the data that it takes. One that Shoal did not train has only its shape. */
export async function openModel(
  path: string,
): Promise<{ model: Model; description: NonNullable<DataOptions['description']> }> {
  const model = await loadModel(path);
  return {
    model,
    description: model.description ?? { task: model.task, shape: model.tfjs.inputs[0].shape.slice(1) as number[] },
  };
}
