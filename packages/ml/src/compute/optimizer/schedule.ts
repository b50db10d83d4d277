import { ShoalError } from 'shoal';
import type { Schedule } from '../replica.js';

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
    default:
      throw new ShoalError('INVALID_ARGUMENT', `There is no learning-rate schedule '${(schedule as Schedule).name}'.`);
  }
}

/** The factor that a schedule puts on the learning rate at a step. */
export function factorAt(schedule: Schedule, step: number): number {
  return decayAt(schedule, step) * Math.min(1, (step + 1) / (schedule.warmupSteps || 1));
}
