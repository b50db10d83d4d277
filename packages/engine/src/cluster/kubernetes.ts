import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { messageOf } from '../errors.js';
import { cannotRun } from './commands.js';
import { jobManifest, secretManifest } from './kubernetes-manifests.js';
import type { Launcher, LaunchRequest } from './launcher.js';

const KUBECTL_MS = 60_000;

type Complaint = { reason?: string; message?: string } | undefined;

interface Pod {
  status?: {
    conditions?: (Complaint & { type: string; status: string })[];
    containerStatuses?: { state?: { waiting?: Complaint }; lastState?: { terminated?: Complaint } }[];
  };
}

const newName = (): string => `shoal-${randomBytes(5).toString('hex')}`;

/** It blocks, so that a driver that is exiting cannot leave a creation in flight behind its deletion. */
function kubectl({ settings, token }: LaunchRequest, args: string[], manifest?: object): string {
  const { namespace, launcherArgs = [] } = settings;
  const all = [...(namespace === undefined ? [] : [`--namespace=${namespace}`]), ...launcherArgs, ...args];
  const options = {
    input: JSON.stringify(manifest),
    encoding: 'utf8',
    timeout: KUBECTL_MS,
    maxBuffer: 1 << 28,
  } as const;
  const { error, status, stdout, stderr } = spawnSync('kubectl', all, options);
  if (status === 0) return stdout;
  if (error && status === null) throw new Error(cannotRun('kubectl', error), { cause: error });
  throw new Error(`kubectl ${args[0]} failed: ${stderr.trim().replaceAll(token, '(token)')}`);
}

/** Why pods are not running, each reason once. */
function complaintsOf(pods: Pod[]): string {
  const complaints = pods.flatMap(({ status = {} }) => [
    ...(status.conditions ?? []).filter(({ type, status }) => type === 'PodScheduled' && status === 'False'),
    ...(status.containerStatuses ?? []).flatMap(({ state, lastState }) => [state?.waiting, lastState?.terminated]),
  ]);
  const lines = complaints.flatMap((one) =>
    one ? [[one.reason, one.message?.trim()].filter(Boolean).join(': ')] : [],
  );
  return pods.length === 0 ? 'The Job has made no pods.' : [...new Set(lines)].slice(0, 8).join('\n');
}

/** A Job and a Secret, made and deleted through kubectl with the user's own credentials. */
export const kubernetes: Launcher = {
  launch(request, onFailure) {
    const name = newName();
    const job = jobManifest(name, request);
    let mayExist = true;
    try {
      const uid = kubectl(request, ['create', '--filename=-', '--output=jsonpath={.metadata.uid}'], job).trim();
      // Unlike apply, create keeps no copy of the token in an annotation.
      kubectl(request, ['create', '--filename=-', '--output=name'], secretManifest(name, request, uid));
      console.error(`Made the Job ${name}.`);
    } catch (error) {
      mayExist = ((error as Error).cause as NodeJS.ErrnoException | undefined)?.code !== 'ENOENT';
      onFailure(messageOf(error));
    }
    return {
      explain() {
        try {
          const pods = kubectl(request, [
            'get',
            'pods',
            `--selector=app.kubernetes.io/instance=${name}`,
            '--output=json',
          ]);
          return complaintsOf((JSON.parse(pods) as { items: Pod[] }).items);
        } catch (error) {
          return messageOf(error);
        }
      },
      async stop() {
        if (!mayExist) return;
        try {
          kubectl(request, ['delete', `job/${name}`, `secret/${name}`, '--ignore-not-found', '--wait=false']);
        } catch (error) {
          console.error(`The Job and Secret ${name} may be left: ${messageOf(error)}`);
        }
      },
    };
  },
  preview(request) {
    const name = newName();
    const items = [jobManifest(name, request), secretManifest(name, request)];
    return JSON.stringify({ apiVersion: 'v1', kind: 'List', items }, undefined, 2);
  },
};
