import { util } from '@tensorflow/tfjs-core';

/** Thrown when a step cannot be recorded. The message says why. */
export class Unrecordable extends Error {}

let serial = 0;

/** Floats that have no place in memory yet. Whole numbers and truth values are held as floats too. */
export class Block {
  readonly id = serial++;
  producer: Node | undefined;
  /** Set when an optimisation has found another way to these numbers. */
  successor: Block | undefined;

  constructor(
    readonly size: number,
    /** The numbers, if they are known already. */
    readonly constant?: Float32Array,
  ) {}
}

/** A block, read in row-major order with some shape. */
export class Value {
  constructor(
    private stored: Block,
    readonly shape: readonly number[],
  ) {}

  get block(): Block {
    while (this.stored.successor) this.stored = this.stored.successor;
    return this.stored;
  }

  get size(): number {
    return this.stored.size;
  }

  /** One of the sizes may be -1. */
  reshape(shape: readonly number[]): Value {
    return new Value(this.block, util.inferFromImplicitShape([...shape], this.size));
  }
}

/** Some rows of a value's first axis. Instructions may use it; nodes may not. */
export class Part extends Value {
  readonly offset: number;

  constructor(whole: Value, first: number, count: number) {
    super(whole.block, whole.shape.with(0, count));
    this.offset = first * sizeOf(whole.shape.slice(1));
  }

  override get size(): number {
    return sizeOf(this.shape);
  }
}

/** A kernel's name and arguments, as native/kernels/ reads them. `undefined` is an operand that is left out. */
export type Instruction = [kernel: string, ...args: (number | Value | undefined)[]];

export type Inputs = readonly (Value | undefined)[];

/** A pure function of values, which knows the instructions that compute it. `Attrs` must be plain data. */
export interface Operation<Attrs> {
  name: string;
  emit(attrs: Attrs, inputs: Inputs, outputs: readonly Value[]): Instruction[];
}

/** One use of an operation. */
export interface Node<Attrs = unknown> {
  operation: Operation<Attrs>;
  attrs: Attrs;
  inputs: Inputs;
  outputs: readonly Value[];
  /** Nodes run in this order, as far as their inputs allow. */
  order: number;
}

export const sizeOf = (shape: readonly number[]): number => shape.reduce((product, size) => product * size, 1);

/** A value that no node produces: a temporary, or something that the program is given. */
export function variable(shape: readonly number[]): Value {
  return new Value(new Block(sizeOf(shape)), shape);
}

export function constant(data: Float32Array, shape: readonly number[] = [data.length]): Value {
  return new Value(new Block(data.length, data), shape);
}

export function scalar(value: number): Value {
  return constant(Float32Array.of(value), []);
}

/** Adds a node to the graph, and gives its outputs. Nothing is computed until a program asks for them. */
export function apply<Attrs>(
  operation: Operation<Attrs>,
  attrs: Attrs,
  inputs: Inputs,
  ...shapes: (readonly number[])[]
): Value[] {
  const outputs = shapes.map(variable);
  const node: Node<Attrs> = { operation, attrs, inputs, outputs, order: serial++ };
  for (const output of outputs) output.block.producer = node;
  return outputs;
}

/** The node that produces a value, if it is a use of the given operation. */
export function producerOf<Attrs>(value: Value | undefined, operation: Operation<Attrs>): Node<Attrs> | undefined {
  const node = value?.block.producer;
  return node?.operation === operation ? (node as Node<Attrs>) : undefined;
}

/** An operation that is one call of the kernel of that name: its numbers, then its inputs, then its outputs. */
export function kernelCall(name: string): Operation<readonly number[]> {
  return { name, emit: (numbers, inputs, outputs) => [[name, ...numbers, ...inputs, ...outputs]] };
}

/** The nodes that the given values need, each after its inputs. */
export function schedule(roots: readonly Value[]): Node[] {
  const producers = (values: Inputs): Node[] => values.flatMap((value) => value?.block.producer ?? []);
  const needed = new Set(producers(roots));
  for (const node of needed) for (const input of producers(node.inputs)) needed.add(input);

  const ordered = new Set<Node>();
  const pending = [...needed].sort((a, b) => b.order - a.order);
  for (let node; (node = pending.at(-1));) {
    const waiting = producers(node.inputs).find((input) => !ordered.has(input));
    if (waiting) pending.push(waiting);
    else ordered.add(pending.pop()!);
  }
  return [...ordered];
}
