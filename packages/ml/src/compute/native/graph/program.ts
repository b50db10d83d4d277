import { addon, type Operand, runCode } from '../addon/addon.js';
import { aligned, arenaOf, planArena } from './arena.js';
import { type Block, type Instruction, Part, schedule, Unrecordable, Value, variable } from './graph.js';

/** A place in one of the arrays that a program is run on. Without a `size`, it reaches to that array's end. */
export interface Place {
  array: number;
  offset: number;
  size?: number;
}

/** A value that a program must leave in a place. One that overwrites something the program reads is `late`. */
export interface Result {
  value: Value;
  place: Place;
  late?: boolean;
}

/** The arena and the constants come before the caller's arrays. */
const OWN_ARRAYS = 2;

/** A graph as a flat list of kernel calls with fixed buffers. Running it is one call into the addon. */
export class Program {
  private readonly code: Float64Array;
  private readonly constants: Float32Array;
  private readonly arenaSize: number;

  /** `given` says where the blocks that no node produces are found. Constants that it omits are copied. */
  constructor(results: readonly Result[], given: ReadonlyMap<Block, Place>) {
    const places = new Map(given);
    const nodes = schedule(results.map(({ value }) => value));
    for (const value of [...nodes.flatMap(({ inputs }) => inputs), ...results.map((result) => result.value)]) {
      if (value && !value.block.producer && !value.block.constant && !given.has(value.block)) {
        throw new Unrecordable('a layer keeps a tensor from one step to the next');
      }
    }
    const instructions = nodes.flatMap(({ operation, attrs, inputs, outputs }) =>
      operation.emit(attrs, inputs, outputs),
    );
    for (const { value, place, late } of results) {
      const direct = !late && value.block.producer && !places.has(value.block);
      const target = direct ? value : variable(value.shape);
      places.set(target.block, { ...place, size: value.size });
      if (!direct) instructions.push(['copy', 1, value.size, 1, 1, target, 0, value, 0]);
    }

    const unplaced = instructions.map((instruction) => blocksOf(instruction).filter((block) => !places.has(block)));
    const arena = planArena(unplaced.map((blocks) => blocks.filter((block) => !block.constant)));
    for (const [block, offset] of arena.offsets) places.set(block, { array: -2, offset, size: block.size });
    this.arenaSize = arena.size;
    this.constants = poolConstants(new Set(unplaced.flat().filter((block) => block.constant)), places);
    this.code = encode(instructions, places);
  }

  run(arrays: readonly Operand[]): void {
    runCode(this.code, [arenaOf(this.arenaSize), this.constants, ...arrays]);
  }

  equals(other: Program): boolean {
    const same = (a: Float32Array | Float64Array, b: typeof a): boolean =>
      a.length === b.length && a.every((value, i) => Object.is(value, b[i]));
    return same(this.code, other.code) && same(this.constants, other.constants);
  }
}

function blocksOf(instruction: Instruction): Block[] {
  return instruction.filter((argument) => argument instanceof Value).map((value) => value.block);
}

function poolConstants(blocks: Set<Block>, places: Map<Block, Place>): Float32Array {
  const pool = new Float32Array([...blocks].reduce((sum, block) => sum + aligned(block.size), 0));
  let offset = 0;
  for (const block of blocks) {
    pool.set(block.constant!, offset);
    places.set(block, { array: -1, offset, size: block.size });
    offset += aligned(block.size);
  }
  return pool;
}

function encode(instructions: readonly Instruction[], places: ReadonlyMap<Block, Place>): Float64Array {
  const { kernels } = addon();
  const code: number[] = [];
  for (const [kernel, ...args] of instructions) {
    code.push(kernels.indexOf(kernel));
    for (const argument of args) {
      if (typeof argument === 'number') code.push(argument);
      else if (argument === undefined) code.push(-1, 0, 0);
      else {
        const { array, offset, size = -1 } = places.get(argument.block)!;
        if (argument instanceof Part) code.push(array + OWN_ARRAYS, offset + argument.offset, argument.size);
        else code.push(array + OWN_ARRAYS, offset, size);
      }
    }
  }
  return new Float64Array(code);
}

/** Computes values that depend on constants alone. */
export function evaluate(values: readonly Value[]): Float32Array[] {
  const arrays: Float32Array[] = [];
  const given = new Map<Block, Place>();
  // The addon takes a limited number of arrays, so small constants are copied and many results share one.
  for (const input of schedule(values).flatMap(({ inputs }) => inputs)) {
    const data = input?.block.constant;
    if (data && data.length > 64 && arrays.length < 128 && !given.has(input.block)) {
      given.set(input.block, { array: arrays.push(data) - 1, offset: 0, size: data.length });
    }
  }
  let total = 0;
  const results = values.map((value) => ({
    value,
    place: { array: arrays.length, offset: (total += value.size) - value.size },
  }));
  const output = new Float32Array(total);
  new Program(results, given).run([...arrays, output]);
  if (values.length === 1) return [output];
  return results.map(({ value, place }) => output.slice(place.offset, place.offset + value.size));
}
