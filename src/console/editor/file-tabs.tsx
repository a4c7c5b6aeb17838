import type { ComponentChildren, VNode } from 'preact'

interface FileTabsProps {
  names: string[]
  selected?: string
  /** The files with these names are marked. */
  faulty?: string[]
  onSelect(name: string): void
  children?: ComponentChildren
}

export function FileTabs({ names, selected, faulty = [], onSelect, children }: FileTabsProps): VNode {
  return (
    <div class="files">
      <div role="tablist" aria-label="Files">
        {names.map((name) => (
          <button
            type="button"
            role="tab"
            class={faulty.includes(name) ? 'bad' : undefined}
            aria-selected={name === selected}
            onClick={() => onSelect(name)}
          >
            {name}
          </button>
        ))}
      </div>
      {children}
    </div>
  )
}
