import { LRUCache } from 'lru-cache';
import { checkBatch } from '../batch.js';
import { EagerReplica } from '../eager-replica.js';
import { Objective } from '../model/objective.js';
import type { Batch, ReplicaOptions } from '../replica.js';
import { warnOnce } from '../warnings.js';
import { MissingKernel } from './backend.js';
import { releaseArena } from './graph/arena.js';
import { Unrecordable } from './graph/graph.js';
import { Recording } from './recording.js';
import { nativeUpdates } from './updates.js';

/** A draw in JavaScript would be replayed for ever, and two recordings may agree on it by chance. */
function withoutRandom<T>(work: () => T): T {
  const original = Math.random;
  Math.random = () => {
    throw new Unrecordable('a layer or loss draws random numbers of its own');
  };
  try {
    return work();
  } finally {
    Math.random = original;
  }
}

/** A replica that records each kind of pass the first time that it meets it, and replays it from then on. */
export class NativeReplica extends EagerReplica {
  private readonly recordings = new LRUCache<string, Recording>({ max: 16 });
  /** The modes, training or not, in which two recordings have come out the same. */
  private readonly repeatable = new Set<boolean>();
  private recordable = !this.objective.stateful;

  constructor(private readonly options: ReplicaOptions) {
    super(options, nativeUpdates);
  }

  override computeGradients(batch: Batch, seed: number): number {
    const recording = this.recordingFor(batch, true);
    return recording
      ? recording.replay(this.weights, this.gradients, batch, seed)
      : super.computeGradients(batch, seed);
  }

  override forward(batch: Batch): { outputs: Float32Array[]; loss: number } {
    const recording = this.recordingFor(batch, false);
    if (!recording) return super.forward(batch);
    return { loss: recording.replay(this.weights, this.gradients, batch, 0), outputs: recording.outputs };
  }

  override dispose(): void {
    super.dispose();
    this.recordings.clear();
    releaseArena();
  }

  private recordingFor(batch: Batch, training: boolean): Recording | undefined {
    if (!this.recordable) return undefined;
    checkBatch(batch);
    let key = `${training} ${batch.rows.length} ${batch.inputs.length}`;
    for (const { width, scale } of [...batch.inputs, ...batch.labels]) key += ` ${width} ${scale}`;
    const recording = this.recordings.get(key) ?? this.record(batch, training);
    this.recordings.set(key, recording);
    return recording;
  }

  private record(batch: Batch, training: boolean): Recording | undefined {
    try {
      const once = (): Recording =>
        withoutRandom(() => this.scoped(() => new Recording(this.objective, batch, training)));
      const recording = once();
      // What JavaScript computes is a constant to a recording. If a second one differs, it was not constant.
      if (!this.repeatable.has(training) && !recording.equals(once()))
        throw new Unrecordable('a layer or loss makes values of its own that change from step to step');
      this.repeatable.add(training);
      return recording;
    } catch (error) {
      if (!(error instanceof Unrecordable)) throw error;
      // A missing kernel has given its own warning.
      if (!(error instanceof MissingKernel))
        warnOnce(`This model runs operation by operation, which is slower, because ${error.message}.`);
      this.recordable = false;
      // Its layers may have kept recorded tensors, which have no values.
      this.objective.dispose();
      this.objective = new Objective(this.options);
      return undefined;
    }
  }
}
