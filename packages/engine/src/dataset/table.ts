import type { Context } from '../context.js';
import type { Row, Schema } from '../sources/source.js';
import { Dataset } from './dataset.js';
import type { Plan } from './plan.js';

/** A dataset that was read from files, and can say what they hold. */
export class Table<T = Row, S extends Schema = Schema> extends Dataset<T> {
  /** @internal */
  constructor(
    context: Context,
    plan: Plan,
    /** The columns with their types, and what the reader had to guess. The files are surveyed at most once. */
    readonly schema: () => Promise<S>,
  ) {
    super(context, plan);
  }
}
