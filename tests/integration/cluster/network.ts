import { afterAll, beforeAll } from '@jest/globals';
import { execFileSync } from 'node:child_process';

/** A network namespace with one interface, on a bridge that leads nowhere but to its fellows. */
export interface Host {
  address: string;
  /** The command that runs `command` there. */
  inside(command: string[]): string[];
  /** Takes the host off the bridge or puts it back. Its own interface stays up, so it only notices silence. */
  connect(isConnected: boolean): void;
}

const ip = (...args: string[]): void => void execFileSync('ip', args);

/** Makes hosts for the enclosing file or `describe`, and removes them afterwards. It needs root. */
export function network(count: number): { hosts: Host[] } {
  const prefix = `shoal-${process.pid}-${Date.now().toString(36)}`;
  const hub = `${prefix}-hub`;
  const made: string[] = [];
  const add = (name: string): void => {
    ip('netns', 'add', name);
    made.push(name);
    ip('-n', name, 'link', 'set', 'lo', 'up');
  };
  const hosts = Array.from({ length: count }, (_, i): Host => ({
    address: `10.77.0.${i + 1}`,
    // `ip netns exec` would hide /sys/fs/cgroup, without which slurmd does not start.
    inside: (command) => ['nsenter', `--net=/run/netns/${prefix}-${i}`, ...command],
    connect: (on) => ip('-n', hub, 'link', 'set', `port${i}`, ...(on ? ['master', 'bridge0'] : ['nomaster'])),
  }));
  beforeAll(() => {
    add(hub);
    ip('-n', hub, 'link', 'add', 'name', 'bridge0', 'up', 'type', 'bridge');
    hosts.forEach((host, i) => {
      const name = `${prefix}-${i}`;
      add(name);
      ip('-n', hub, 'link', 'add', 'name', `port${i}`, 'up', 'type', 'veth', 'peer', 'name', 'eth0', 'netns', name);
      ip('-n', name, 'address', 'add', `${host.address}/24`, 'dev', 'eth0');
      ip('-n', name, 'link', 'set', 'eth0', 'up');
      host.connect(true);
    });
  });
  afterAll(() => made.forEach((name) => ip('netns', 'delete', name)));
  return { hosts };
}
