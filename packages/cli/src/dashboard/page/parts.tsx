// Small pieces that several panels use.
import type { ComponentChildren, JSX, RefObject } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { ExecutorView, Status } from '../view.js';

interface CardProps {
  title: string;
  aside?: ComponentChildren;
  children: ComponentChildren;
}

/** A panel with a heading. */
export function Card({ title, aside, children }: CardProps): JSX.Element {
  return (
    <section class="card" aria-label={title}>
      <header>
        <h2>{title}</h2>
        <div class="aside">{aside}</div>
      </header>
      {children}
    </section>
  );
}

/** A state, in a word and a colour. */
export function Badge({ state }: { state: Status | ExecutorView['state'] | 'disconnected' }): JSX.Element {
  return <span class={`badge ${state}`}>{state}</span>;
}

/** A bar that is filled to `part` of `whole`. */
export function Meter({ part, whole, state = '' }: { part: number; whole: number; state?: string }): JSX.Element {
  return (
    <span class={`meter ${state}`}>
      <i style={{ width: `${Math.min(100, (100 * part) / whole || 0)}%` }} />
    </span>
  );
}

interface ChoiceProps<T> {
  options: readonly T[];
  chosen: T;
  choose: (option: T) => void;
  nameOf?: (option: T) => string;
}

/** Buttons of which one is down. */
export function Choice<T>({ options, chosen, choose, nameOf = String }: ChoiceProps<T>): JSX.Element {
  return (
    <span class="choice">
      {options.map((option) => (
        <button aria-pressed={option === chosen} onClick={() => choose(option)}>
          {nameOf(option)}
        </button>
      ))}
    </span>
  );
}

/** How a series is drawn. */
export type Look = 'line' | 'dashed' | 'dot' | 'block';

/** A sample of a series, with its name. */
export function Key({
  colour,
  look,
  children,
}: {
  colour: string;
  look: Look;
  children?: ComponentChildren;
}): JSX.Element {
  return (
    <span class="key">
      <i class={look} style={{ color: colour }} />
      {children}
    </span>
  );
}

/** A box beside the pointer, on the side where there is room. */
export function Tooltip({
  x,
  width,
  children,
}: {
  x: number;
  width: number;
  children: ComponentChildren;
}): JSX.Element {
  return (
    <div
      class="tooltip"
      role="tooltip"
      style={x < width / 2 ? { left: `${x + 12}px` } : { right: `${width - x + 12}px` }}
    >
      {children}
    </div>
  );
}

/** Follows the width of an element, and the pointer's place in it. */
export function usePlotArea(): {
  width: number;
  pointer: [x: number, y: number] | undefined;
  area: {
    ref: RefObject<HTMLDivElement | null>;
    onPointerMove: (event: PointerEvent) => void;
    onPointerLeave: () => void;
  };
} {
  const ref = useRef<HTMLDivElement>(null);
  const [width, setWidth] = useState(600);
  const [pointer, setPointer] = useState<[number, number]>();
  useLayoutEffect(() => {
    const measure = (): void => setWidth(ref.current?.clientWidth || 600);
    const observer = new ResizeObserver(measure);
    observer.observe(ref.current!);
    measure();
    return () => observer.disconnect();
  }, []);
  const onPointerMove = ({ clientX, clientY }: PointerEvent): void => {
    const { left, top } = ref.current!.getBoundingClientRect();
    setPointer([clientX - left, clientY - top]);
  };
  return { width, pointer, area: { ref, onPointerMove, onPointerLeave: () => setPointer(undefined) } };
}
