// Runs a command as if nothing stood between it and its caller.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';

export interface Ending {
  code: number | null;
  signal: NodeJS.Signals | null;
}

const FORWARDED = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGUSR1', 'SIGUSR2'] as const;
/** A service manager signals its processes one by one. */
const STRAGGLER_MS = 10;

/**
 * Ctrl-C and service managers signal the whole group, so the child has the signal already and must
 * not get it twice. Node cannot ask who was signalled, but an idle `cat` beside us dies with them.
 */
class Witness {
  private cat = Witness.start();

  private static start() {
    // The shell keeps SIGQUIT from leaving a core file.
    const child = spawn('sh', ['-c', 'ulimit -c 0; exec cat'], {
      stdio: ['pipe', 'pipe', 'ignore'],
    });
    child.stdin.on('error', () => undefined);
    const ended = once(child, 'exit').catch(() => undefined);
    return { child, ended };
  }

  async saw(signal: NodeJS.Signals): Promise<boolean> {
    const { child, ended } = this.cat;
    await sleep(STRAGGLER_MS);
    // It either echoes or has died, however busy the machine is.
    child.stdin.write('?');
    await Promise.race([ended, once(child.stdout, 'data')]);
    if (child.signalCode !== null && this.cat.child === child) this.cat = Witness.start();
    return child.signalCode === signal;
  }

  dismiss(): void {
    this.cat.child.stdin.destroy();
  }
}

export async function runChild([file, ...args]: string[], env: NodeJS.ProcessEnv): Promise<Ending> {
  const witness = new Witness();
  const forwarding: Promise<unknown>[] = [];
  const forward = (signal: NodeJS.Signals): void => {
    forwarding.push(witness.saw(signal).then((seen) => seen || child.kill(signal)));
  };
  for (const signal of FORWARDED) process.on(signal, forward);
  const child = spawn(file, args, { env, stdio: 'inherit' });
  try {
    const [code, signal] = (await once(child, 'exit')) as [Ending['code'], Ending['signal']];
    return { code, signal };
  } finally {
    await Promise.all(forwarding);
    witness.dismiss();
    for (const signal of FORWARDED) process.off(signal, forward);
  }
}
