import type { Message } from './format/message.js';

const PHASES = ['TRAIN', 'TEST'] as const;

/** Whether a net is learning or being scored. */
export type Phase = (typeof PHASES)[number];

/** What decides which layers a net has. */
export interface NetState {
  phase: Phase;
  level: number;
  stages: string[];
}

/** The net's own state merged with the solver's. The phase is always the one that the net is read for. */
export function readState(phase: Phase, own: Message, solvers: Message | undefined): NetState {
  own.choice('phase', PHASES);
  if ((solvers?.choice('phase', PHASES) ?? phase) !== phase)
    throw solvers!.fault(`${solvers!.title} supports only the phase ${phase}.`, 'phase');
  const levels = [solvers?.integer('level'), own.integer('level')];
  const stages = [...own.strings('stage'), ...(solvers?.strings('stage') ?? [])];
  solvers?.finish();
  return { phase, level: levels[0] ?? levels[1] ?? 0, stages };
}

function meets({ phase, level, stages }: NetState, rule: Message): boolean {
  const conditions = [
    (rule.choice('phase', PHASES) ?? phase) === phase,
    level >= (rule.integer('min_level') ?? level),
    level <= (rule.integer('max_level') ?? level),
    rule.strings('stage').every((stage) => stages.includes(stage)),
    !rule.strings('not_stage').some((stage) => stages.includes(stage)),
  ];
  rule.finish();
  return conditions.every(Boolean);
}

/** Applies a layer's `include` and `exclude` rules. */
export function isIncluded(layer: Message, state: NetState): boolean {
  const [include, exclude] = ['include', 'exclude'].map((name) =>
    layer.messages(name).map((rule) => meets(state, rule)),
  );
  if (include.length > 0 && exclude.length > 0) throw layer.fault('give include or exclude, but not both.', 'exclude');
  return include.length > 0 ? include.includes(true) : !exclude.includes(true);
}
