import { ShoalError } from '../../errors.js';
import { planText, type TextOptions, type TextPiece } from '../blocks.js';
import { sourceName } from '../files.js';
import { LineParser, type AnyRow, type Settings } from './line.js';
import { parseLines, type SkipMalformed } from '../lines.js';
import { once, type DescribedSource, type Paths, type Schema, type Surveyor } from '../source.js';

/** Options of `sc.libsvm`. */
export interface LibsvmOptions extends TextOptions {
  /** The file's index of the first feature. By default 0 if that index occurs anywhere, and otherwise 1. */
  firstIndex?: 0 | 1;
  /** How many features there are. Later ones are dropped, as a model must for those it never saw. */
  features?: number;
  /** Reads each label as a list, such as `1,4`. */
  multilabel?: boolean;
}

/** What LIBSVM files hold. */
export interface LibsvmSchema extends Schema {
  rows: number;
  features: number;
  firstIndex: 0 | 1;
  /** The distinct labels in ascending order, unless there are more than 10,000. */
  labels?: number[];
}

interface Extent {
  rows: number;
  lowest: number;
  highest: number;
  labels: Set<number>;
  hasQid: boolean;
}

const MAX_LABELS = 10_000;

/** The rows of LIBSVM (SVMlight) files. */
export function libsvmSource(
  paths: Paths,
  options: LibsvmOptions,
  context: Surveyor,
): DescribedSource<{ pieces: TextPiece[]; settings: Settings }, AnyRow, LibsvmSchema> {
  const { skipMalformed, multilabel = false, firstIndex: givenFirst, features: givenFeatures } = options;
  if (![undefined, 0, 1].includes(givenFirst))
    throw new ShoalError('INVALID_ARGUMENT', `firstIndex must be 0 or 1, not ${givenFirst}.`);
  if (givenFeatures !== undefined && !(Number.isInteger(givenFeatures) && givenFeatures >= 0)) {
    throw new ShoalError('INVALID_ARGUMENT', `features must be a whole number, not ${givenFeatures}.`);
  }
  const skip = Boolean(skipMalformed);
  const partitions = once(async () => planText(paths, { ...options, parallelism: context.parallelism }));
  const schema = once(async (): Promise<LibsvmSchema> => {
    const settings = { firstIndex: givenFirst ?? 0, features: Infinity, multilabel };
    const extents = await context.run(await partitions(), (pieces) => surveyLibsvm(pieces, settings, skip));
    const firstIndex = givenFirst ?? (extents.some(({ lowest }) => lowest === 0) ? 0 : 1);
    const found = extents.reduce((most, { highest }) => Math.max(most, highest + 1 - firstIndex), 0);
    const features = givenFeatures ?? found;
    const labels = [...new Set(extents.flatMap((extent) => [...extent.labels]))].sort((a, b) => a - b);
    const columns = [
      { name: 'label', type: multilabel ? 'number[]' : 'number' },
      { name: 'features', type: `sparse[${features}]` },
      ...(extents.some(({ hasQid }) => hasQid) ? [{ name: 'qid', type: 'number' }] : []),
    ];
    const notes =
      found > features
        ? [`${String(paths)} has ${found} features. Those after the first ${features} are left out.`]
        : [];
    const rows = extents.reduce((sum, extent) => sum + extent.rows, 0);
    return { columns, notes, rows, features, firstIndex, labels: labels.length > MAX_LABELS ? undefined : labels };
  });
  return {
    name: sourceName('libsvm', paths),
    schema,
    splits: async () => {
      const settings = {
        firstIndex: givenFirst ?? (await schema()).firstIndex,
        features: givenFeatures ?? Infinity,
        multilabel,
      };
      return (await partitions()).map((pieces) => ({ pieces, settings }));
    },
    read: ({ pieces, settings }) => readLibsvm(pieces, settings, skipMalformed),
  };
}

/** The rows of one partition. */
export function* readLibsvm(
  pieces: readonly TextPiece[],
  settings: Settings,
  skip: SkipMalformed,
): Generator<AnyRow[]> {
  const parser = new LineParser(settings);
  for (const piece of pieces)
    yield* parseLines(piece, skip, (text, start, end) => parser.parse(text, start, end, false));
}

/** The labels and the range of indexes in one partition. Indexes ascend, so the first and last of a line tell it. */
export function surveyLibsvm(pieces: readonly TextPiece[], settings: Settings, skip: boolean): Extent {
  const parser = new LineParser(settings);
  const extent: Extent = { rows: 0, lowest: Infinity, highest: -1, labels: new Set(), hasQid: false };
  for (const piece of pieces) {
    // A line that will be skipped must not count, and only all of it shows whether it will be.
    for (const rows of parseLines(piece, skip, (text, start, end) => parser.parse(text, start, end, !skip))) {
      for (const { label, features, qid } of rows) {
        extent.rows++;
        extent.hasQid ||= qid !== undefined;
        if (extent.labels.size <= MAX_LABELS) {
          if (typeof label === 'number') extent.labels.add(label);
          else for (const one of label) extent.labels.add(one);
        }
        if (features.indices.length === 0) continue;
        extent.lowest = Math.min(extent.lowest, features.indices[0] + settings.firstIndex);
        extent.highest = Math.max(extent.highest, features.indices[features.indices.length - 1] + settings.firstIndex);
      }
    }
  }
  return extent;
}
