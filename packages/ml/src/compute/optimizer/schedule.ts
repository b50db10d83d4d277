import { checkOptionNames, ShoalError } from 'shoal';
import type { Schedule } from '../replica.js';

/** The settings that each schedule needs. */
const NEEDS: Record<Schedule['name'], string[]> = {
  constant: [],
  step: ['gamma', 'stepSize'],
  multiStep: ['gamma', 'milestones'],
  exponential: ['gamma'],
  inverse: ['gamma', 'power'],
  polynomial: ['power', 'steps'],
  sigmoid: ['gamma', 'stepSize'],
  cosine: ['steps'],
};

/** Refuses an unknown schedule, and a setting that is misspelt or missing. */
export function checkSchedule(schedule: Schedule): void {
  const { name } = schedule;
  if (!Object.hasOwn(NEEDS, name)) {
    const message = `There is no learning-rate schedule '${name}'. Choose from: ${Object.keys(NEEDS).join(', ')}.`;
    throw new ShoalError('INVALID_ARGUMENT', message);
  }
  const optional = name === 'cosine' ? ['warmupSteps', 'floor'] : ['warmupSteps'];
  checkOptionNames(`The schedule '${name}'`, schedule, ['name', ...NEEDS[name], ...optional]);
  const missing = NEEDS[name].find((setting) => (schedule as Record<string, unknown>)[setting] === undefined);
  if (missing) throw new ShoalError('INVALID_ARGUMENT', `The schedule '${name}' needs ${missing}.`);
}

function decayAt(schedule: Schedule, step: number): number {
  switch (schedule.name) {
    case 'constant':
      return 1;
    case 'step':
      return schedule.gamma ** Math.floor(step / schedule.stepSize);
    case 'multiStep':
      return schedule.gamma ** schedule.milestones.filter((milestone) => milestone <= step).length;
    case 'exponential':
      return schedule.gamma ** step;
    case 'inverse':
      return (1 + schedule.gamma * step) ** -schedule.power;
    case 'polynomial':
      return Math.max(0, 1 - step / schedule.steps) ** schedule.power;
    case 'sigmoid':
      return 1 / (1 + Math.exp(-schedule.gamma * (step - schedule.stepSize)));
    case 'cosine': {
      const { steps, floor = 0 } = schedule;
      return floor + ((1 - floor) * (1 + Math.cos(Math.PI * Math.min(1, step / steps)))) / 2;
    }
  }
}

/** The factor that a schedule puts on the learning rate at a step. */
export function factorAt(schedule: Schedule, step: number): number {
  return decayAt(schedule, step) * Math.min(1, (step + 1) / (schedule.warmupSteps || 1));
}
