// The layers that bring data in. A dataset takes their place.
import type { Message } from '../format/message.js';

/** What a data layer does to each image: it crops, mirrors, subtracts a mean and then scales. */
export interface TransformSettings {
  scale: number;
  cropSize: number;
  mirror: boolean;
  meanValues: number[];
  /** The block that names the file comes with it, for its place. */
  meanFile?: { path: string; namedIn: Message };
}

/** What is kept of a data layer. */
export interface Source {
  /** The shapes that it declares for its tops, in Caffe's order and without the batch. */
  shapes?: number[][];
  batchSize?: number;
  /** Absent if the layer passes its numbers on as they are. Otherwise it reads images as bytes from 0 to 255. */
  transform?: TransformSettings;
  /** The channels, height and width to which it would bring each image. */
  converts?: (number | undefined)[];
}

/** Older nets have these settings beside the source, and not in `transform_param`. */
function readTransform(layer: Message, older: Message): Pick<Source, 'transform' | 'converts'> {
  const settings = layer.message('transform_param');
  const holderOf = (name: string): Message => (older.has(name) ? older : settings);
  const namedIn = holderOf('mean_file');
  const path = namedIn.string('mean_file');
  const meanValues = settings.numbers('mean_value');
  if (path !== undefined && meanValues.length > 0)
    throw settings.fault('give mean_file or mean_value, but not both.', 'mean_value');
  const [colour, grey] = [settings.boolean('force_color'), settings.boolean('force_gray')];
  return {
    transform: {
      scale: holderOf('scale').number('scale') ?? 1,
      cropSize: holderOf('crop_size').integer('crop_size', 0) ?? 0,
      mirror: holderOf('mirror').boolean('mirror') ?? false,
      meanValues,
      meanFile: path === undefined ? undefined : { path, namedIn },
    },
    converts: [colour ? 3 : grey ? 1 : undefined],
  };
}

/** The shapes in the blocks called `name`. One shape serves for every top. */
export function readShapes(owner: Message, name: string): number[][] {
  return owner.messages(name).map((shape) => shape.integers('dim', 1).slice(1));
}

/** How each type of data layer is read. What is skipped says where Caffe would find the data, and in what order. */
export const SOURCES: Record<string, (layer: Message, note: (text: string) => void) => Source> = {
  Input: (layer) => ({ shapes: readShapes(layer.message('input_param'), 'shape') }),

  Data(layer) {
    const settings = layer.message('data_param');
    settings.skip('source', 'backend', 'rand_skip', 'prefetch');
    return { ...readTransform(layer, settings), batchSize: settings.integer('batch_size', 1) };
  },

  ImageData(layer) {
    const settings = layer.message('image_data_param');
    settings.skip('source', 'root_folder', 'rand_skip', 'shuffle');
    const sides = ['new_height', 'new_width'].map((name) => settings.integer(name, 0) || undefined);
    return {
      transform: readTransform(layer, settings).transform,
      converts: [settings.boolean('is_color') === false ? 1 : 3, ...sides],
      batchSize: settings.integer('batch_size', 1) ?? 1,
    };
  },

  HDF5Data(layer) {
    const settings = layer.message('hdf5_data_param');
    settings.skip('source', 'shuffle');
    return { batchSize: settings.integer('batch_size', 1) };
  },

  MemoryData(layer) {
    const settings = layer.message('memory_data_param');
    const shape = ['channels', 'height', 'width'].map((name) => settings.integer(name, 1) ?? settings.missing(name));
    return {
      ...readTransform(layer, layer.message('transform_param')),
      shapes: [shape],
      batchSize: settings.integer('batch_size', 1),
    };
  },

  Python(layer, note) {
    if (layer.has('bottom'))
      throw layer.fault(`${layer.title} is not supported: only a Python layer with no bottom can be replaced.`, 'type');
    layer.skip('python_param');
    const advice = 'The net sees bytes from 0 to 255 in batches of 1, unless you give a mean or a batch size.';
    note(layer.remark(`${layer.title} is replaced by the dataset, and its code and param_str are not used. ${advice}`));
    return { transform: { scale: 1, cropSize: 0, mirror: false, meanValues: [] }, batchSize: 1 };
  },
};
