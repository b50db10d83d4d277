import { collectGarbage, notePressure } from '../storage/garbage.js';

/** An id under which executors store things, or a block. */
export type Resource = number | string;

const MIN_SWEEP_MS = 5000;
/** Forced collections take at most this share of the driver's time. */
const SWEEP_SHARE = 0.01;

/** Frees what executors store for a driver's object once that object cannot be reached. */
export class Lifetimes {
  private readonly registry = new FinalizationRegistry<Resource>((resource) => this.release(resource));
  private due: Resource[] = [];
  private sweep: NodeJS.Timeout | undefined;
  private sweepMs = MIN_SWEEP_MS;
  private watched = false;

  constructor(private readonly free: (ids: number[], blocks: string[]) => void) {}

  /** `bytes` is about how much the resource takes, which the driver's collector cannot know. */
  tie(owner: object, resource: Resource, bytes: number): void {
    this.registry.register(owner, resource);
    this.watched = true;
    notePressure(bytes);
  }

  /** Frees a resource before the next task is sent. */
  release(resource: Resource): void {
    if (this.due.push(resource) === 1) setImmediate(() => this.flush()).unref();
  }

  flush(): void {
    if (this.due.length === 0) return;
    const { due } = this;
    this.due = [];
    this.free(
      due.filter((resource) => typeof resource === 'number'),
      due.filter((resource) => typeof resource === 'string'),
    );
  }

  /** Arranges a collection soon, since a driver that allocates little would otherwise never run one. */
  noteActivity(): void {
    if (!this.watched) return;
    this.sweep ??= setTimeout(() => {
      const start = performance.now();
      collectGarbage();
      this.sweepMs = Math.max(MIN_SWEEP_MS, (performance.now() - start) / SWEEP_SHARE);
      this.sweep = undefined;
    }, this.sweepMs).unref();
  }

  stop(): void {
    clearTimeout(this.sweep);
  }
}
