import { join } from 'node:path';
import type { Context, Dataset } from 'shoal';
import { normalise, readIdx, type Example } from 'shoal/ml';

const FOLDER = join(import.meta.dirname, '../../samples/fashion-mnist');

/** The size of its images, and the number of its classes. */
export const FASHION = { shape: [28, 28, 1], classes: 10 };

/** The sample of Fashion-MNIST that comes with Shoal: 7,000 images to train on, and 1,500 to test on. */
export function readFashion(sc: Context): { training: Dataset<Example>; test: Dataset<Example> } {
  const read = (part: string): Dataset<Example> =>
    readIdx(sc, join(FOLDER, `${part}-images-idx3-ubyte.gz`), join(FOLDER, `${part}-labels-idx1-ubyte.gz`)).map(
      normalise,
    );
  return {
    training: read('train').setName('training images').cache(),
    test: read('t10k').setName('test images').cache(),
  };
}
