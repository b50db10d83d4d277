import { readFileSync } from 'node:fs';
import { messageOf, ShoalError } from '../errors.js';
import type { LaunchRequest } from './launcher.js';

/** Kubernetes counts every restart of every executor against this. */
const RESTARTS_PER_EXECUTOR = 20;
const SECONDS_KEPT_AFTER_END = 60;

interface Container {
  env?: unknown[];
  resources?: { requests?: object; limits?: object };
}

interface PodTemplate {
  metadata?: { labels?: object };
  spec?: { containers?: Container[] };
}

function readTemplate(path: string): PodTemplate {
  try {
    const template = JSON.parse(readFileSync(path, 'utf8').replace(/^\uFEFF/, '')) as PodTemplate;
    if (!(template?.spec ?? template?.metadata)) throw new Error('it has neither spec nor metadata');
    if (!Array.isArray(template.spec?.containers ?? [])) throw new Error('spec.containers is not a list');
    return template;
  } catch (cause) {
    throw new ShoalError('BAD_INPUT', `The pod template ${path} must be a pod in JSON: ${messageOf(cause)}.`, {
      cause,
    });
  }
}

/** Kubernetes would expand `$(NAME)` in a command. */
const literal = (word: string): string => word.replaceAll('$', () => '$$');

const labelsOf = (name: string): object => ({ 'app.kubernetes.io/name': 'shoal', 'app.kubernetes.io/instance': name });

/** The Job of a run's executors. The first container of the user's template is the executor's. */
export function jobManifest(name: string, { driver, settings }: LaunchRequest): object {
  const { executors, slots, memoryBytes, gpus, image, namespace, podTemplate, executorCommand = 'shoal' } = settings;
  const { metadata, spec } = podTemplate === undefined ? ({} as PodTemplate) : readTemplate(podTemplate);
  const [own = {}, ...sidecars] = spec?.containers ?? [];
  const limits = { memory: `${Math.ceil(memoryBytes / 2 ** 20)}Mi`, ...(gpus && { 'nvidia.com/gpu': String(gpus) }) };
  const executor = {
    name: 'executor',
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
    terminationMessagePolicy: 'FallbackToLogsOnError',
    ...own,
    image,
    command: [literal(executorCommand)],
    args: ['executor', `--driver=${driver}`, '--managed'],
    env: [...(own.env ?? []), { name: 'SHOAL_TOKEN', valueFrom: { secretKeyRef: { name, key: 'token' } } }],
    resources: {
      requests: { ...own.resources?.requests, cpu: String(slots), ...limits },
      limits: { ...own.resources?.limits, ...limits },
    },
  };
  return {
    apiVersion: 'batch/v1',
    kind: 'Job',
    metadata: { name, namespace, labels: labelsOf(name) },
    spec: {
      parallelism: executors,
      backoffLimit: RESTARTS_PER_EXECUTOR * executors,
      // Executors end when their driver has gone, so this removes the Job even after a driver that was killed.
      ttlSecondsAfterFinished: SECONDS_KEPT_AFTER_END,
      template: {
        metadata: { ...metadata, name: undefined, labels: { ...metadata?.labels, ...labelsOf(name) } },
        spec: {
          automountServiceAccountToken: false,
          ...spec,
          restartPolicy: 'OnFailure',
          containers: [executor, ...sidecars],
        },
      },
    },
  };
}

/** The Secret with the join token. It belongs to the Job, and so goes with it. */
export function secretManifest(name: string, { token, settings }: LaunchRequest, jobUid?: string): object {
  const ownerReferences = jobUid && [{ apiVersion: 'batch/v1', kind: 'Job', name, uid: jobUid }];
  return {
    apiVersion: 'v1',
    kind: 'Secret',
    metadata: { name, namespace: settings.namespace, labels: labelsOf(name), ownerReferences },
    type: 'Opaque',
    immutable: true,
    stringData: { token },
  };
}
