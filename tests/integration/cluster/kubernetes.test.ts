import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { secretManifest } from '../../../packages/engine/src/cluster/kubernetes-manifests.js';
import { temporaryFolder } from '../../support/context.js';
import { peerPython } from '../../support/peers.js';
import { jsonOf, shoal } from '../../support/shoal-command.js';

// The package kubernetes-validate carries the schemas of each release, made from its OpenAPI specification.
const VALIDATE = `
import json, sys, kubernetes_validate
for manifest in json.load(sys.stdin):
    for release in ("1.33", "1.36"):
        kubernetes_validate.validate(manifest, release, strict=True)
`;

const folder = temporaryFolder();

it('prints manifests that the official schemas accept', async () => {
  const python = peerPython('kubernetes-validate');
  const validate = (manifests: object[]) =>
    spawnSync(python, ['-c', VALIDATE], { input: JSON.stringify(manifests), encoding: 'utf8' });
  const template = join(folder, 'pod.json');
  const volumes = [{ name: 'data', persistentVolumeClaim: { claimName: 'data' } }];
  const containers = [{ volumeMounts: [{ name: 'data', mountPath: '/data' }] }];
  writeFileSync(template, JSON.stringify({ metadata: { labels: { team: 'a' } }, spec: { volumes, containers } }));
  const command = 'train data --model lenet --cluster kubernetes --image shoal:0.1.0 --listen 127.0.0.1:7000 --dry-run';
  const large = '--executors 8 --slots 4 --executor-memory 8g --gpus 1 --namespace ml --pod-template';
  const print = async (...flags: string[]) =>
    jsonOf<{ items: { kind: string; spec: object }[] }>(await shoal(...command.split(' '), ...flags)).items;
  const items = [...(await print()), ...(await print(...large.split(' '), template))];
  expect(items.map(({ kind }) => kind)).toEqual(['Job', 'Secret', 'Job', 'Secret']);
  const owned = secretManifest('shoal-1', { token: 'TOKEN', settings: {} } as never, 'a-uid');
  expect(validate([...items, owned])).toMatchObject({ status: 0, stderr: '' });

  const misspelt = validate([{ ...items[0], spec: { ...items[0].spec, paralelism: 2 } }]);
  expect(misspelt).toMatchObject({ status: 1, stderr: expect.stringContaining('paralelism') });
});
