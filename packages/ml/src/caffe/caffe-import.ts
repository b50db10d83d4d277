import type { Dataset } from 'shoal';
import type { Importer, SettledOptions } from '../import/importer.js';
import type { Architecture } from '../model/architecture.js';
import type { Examples } from '../rows/pack.js';
import { NO_DATA, type DataSummary } from '../rows/summary.js';
import { caffeArchitecture, ignoreLabelOf, type Ingredients } from './architecture.js';
import { checkPhasesAgree, compile } from './compile.js';
import { readPrototxt } from './format/files.js';
import { checkTransformsAgree, transformsOf, type CaffeInputOptions } from './inputs.js';
import { readDefinition, type Definition } from './solver.js';

/** A prototxt that has been read and checked, and waits for its data. */
export class CaffeImport implements Importer {
  readonly defaults: Importer['defaults'];
  private readonly definition: Definition;
  private readonly noted = new Set<string>();

  constructor(
    file: string,
    private readonly input: CaffeInputOptions,
    private readonly weights?: string,
  ) {
    this.definition = readDefinition(readPrototxt(file));
    const { train, solver } = this.definition;
    const { batchSize } = train.inputs[0].source;
    const { optimizer, steps, seed, iterSize = 1 } = solver ?? {};
    this.defaults = {
      optimizer,
      steps,
      seed,
      batchSize: batchSize && batchSize * iterSize,
      ignoreLabel: ignoreLabelOf(train),
    };
  }

  /** The TRAIN phase, fitted to the data. */
  async architectureFor(
    summary: DataSummary,
    options: SettledOptions,
    examples: Dataset<Examples>,
  ): Promise<Architecture> {
    const { definition, note } = this;
    const { train, test, solver } = definition;
    [...(solver?.notes ?? []), ...train.notes, ...test.notes].forEach(note);
    checkTransformsAgree(definition, note);
    const transforms = await transformsOf(
      train,
      this.input,
      { examples, summary, shape: options.description?.shape },
      note,
    );
    const shapes = transforms.map(({ cropped }) => cropped);
    checkPhasesAgree(compile(train, { shapes, training: false }), compile(test, { shapes, training: false }));
    return caffeArchitecture({ ...this.common(options.weights), net: train, transforms, data: summary, options });
  }

  /** The TEST phase as the files give it. */
  async forInference(options: Ingredients['options']): Promise<Architecture> {
    const { test } = this.definition;
    test.notes.forEach(this.note);
    const transforms = await transformsOf(test, this.input, undefined, this.note);
    return caffeArchitecture({ ...this.common(undefined), net: test, transforms, data: NO_DATA, options });
  }

  private common(weights = this.weights): Pick<Ingredients, 'weightFiles' | 'iterSize' | 'note'> {
    const { solver } = this.definition;
    return {
      weightFiles: weights ? [weights] : (solver?.weights() ?? []),
      iterSize: solver?.iterSize ?? 1,
      note: this.note,
    };
  }

  private readonly note = (text: string): void => {
    if (!this.noted.has(text)) console.warn(`warning: ${text}`);
    this.noted.add(text);
  };
}
