// %% Segmentation
// In segmentation the label is a mask, with a class for each pixel. Our scenes are noisy pictures of discs, squares
// and bars in random colours, so the network has to go by shape.
import sharp from 'sharp';
import { Context } from 'shoal';
import { dynamicAveraging, fcn, normalise, train, type Example } from 'shoal/ml';
import { outputPath, rounded } from './support/output.js';
import { seeded } from './support/random.js';

const SIZE = 32;
/** Whether a point, in radii from a shape's centre, is inside it. Class 0 is the background. */
const SHAPES = [
  (x: number, y: number) => Math.hypot(x, y) < 1,
  (x: number, y: number) => Math.abs(x) < 0.9 && Math.abs(y) < 0.9,
  (x: number, y: number) => Math.abs(x) < 1.5 && Math.abs(y) < 0.35,
];

function sceneOf(seed: number): Example<Uint8Array, Uint8Array> {
  const random = seeded(seed);
  const shapes = [0, 1].map((half) => ({
    kind: Math.floor(SHAPES.length * random()),
    centre: [8 + 16 * random(), 7 + 16 * half + 2 * random()],
    radius: 5 + 2 * random(),
    colour: [0, 1, 2].map(() => 80 + 130 * random()),
  }));
  const [image, mask] = [new Uint8Array(SIZE * SIZE * 3), new Uint8Array(SIZE * SIZE)];
  for (let i = 0; i < mask.length; i++) {
    const shape = shapes.find(({ kind, centre: [x, y], radius }) =>
      SHAPES[kind](((i % SIZE) - x) / radius, (Math.floor(i / SIZE) - y) / radius),
    );
    mask[i] = shape ? shape.kind + 1 : 0;
    for (let channel = 0; channel < 3; channel++)
      image[3 * i + channel] = (shape?.colour[channel] ?? 20) + 45 * random();
  }
  return { features: image, label: mask };
}

const sc = await Context.start();
const scenes = sc.range(1000).map(sceneOf).map(normalise).setName('scenes');
const unseen = sc.range(1000, 1200).map(sceneOf).map(normalise).setName('unseen scenes').cache();

// %% Train a fully convolutional network
// `fcn` shrinks the image three times and enlarges it again, ending in a score for each class at each pixel. For your
// own images and masks, `readSegmentation` takes the place of `sceneOf`.
const { model } = await train(scenes, {
  model: () => fcn({ shape: [SIZE, SIZE, 3], classes: SHAPES.length + 1 }),
  optimizer: { name: 'adam', learningRate: 0.003 },
  strategy: dynamicAveraging({ period: 10 }),
  workers: 2,
  batchSize: 8,
  epochs: 5,
});

// %% Score it
// Most pixels are background, which flatters accuracy. The mean intersection over union weighs the classes equally.
const { accuracy, meanIoU } = await model.evaluate(unseen);
console.log(`Pixel accuracy ${rounded(accuracy)}, mean IoU ${rounded(meanIoU)}`);

// %% Look at it
// `predict` is lazy like any transformation. Its second argument joins each prediction to its row.
const PALETTE = [
  [23, 34, 51],
  [53, 195, 217],
  [247, 164, 86],
  [167, 149, 255],
];
const painted = (mask: Iterable<number>): Uint8Array => Uint8Array.from([...mask].flatMap((label) => PALETTE[label]));
const columns = await model
  .predict(unseen, ({ label }, scene) => [
    Uint8Array.from(scene.features.data),
    painted(scene.label),
    painted(label as Int32Array),
  ])
  .take(8);

const CELL = SIZE + 2;
const raw = { width: SIZE, height: SIZE, channels: 3 } as const;
const tiles = columns.flatMap((column, x) =>
  column.map((pixels, y) => ({ input: Buffer.from(pixels), raw, left: 1 + CELL * x, top: 1 + CELL * y })),
);
const canvas = { width: CELL * columns.length, height: CELL * 3, channels: 3, background: 'white' } as const;
const sheet = await sharp({ create: canvas }).composite(tiles).png().toBuffer();
await sharp(sheet)
  .resize({ width: 4 * canvas.width, kernel: 'nearest' })
  .toFile(outputPath('segmentation.png'));
console.log(`Scenes, true masks and predicted masks, a row each, are in ${outputPath('segmentation.png')}`);

await sc.stop();
