// Finds a module's trace calls.

import type { ParserPlugin } from '@babel/parser';
import type { Node, NodePath, Scope } from '@babel/traverse';
import { Category } from '../format/categories.js';
import { categoryNumber } from '../format/names.js';
import type { Peers } from './peers.js';
import { CATALOG, type Of, Values } from './values.js';

export type CallNode = Of<'CallExpression' | 'OptionalCallExpression'>;

export interface TraceCall {
  node: CallNode;
  /** Undefined if the module does not show it. */
  category: number | 'assigned' | undefined;
  /** Which argument is the `pc`, if it has one that we can supply. */
  pcIndex?: number;
}

const MACRO = /^BTrace(?:Filtered)?(?:Context)?(Pc)?(0|4|8|12|N|Big)$/;
/** By a macro's suffix. A Filtered macro's UID is one of its words, so the index is the same. */
const PC_INDEX: Record<string, number> = { 0: 2, 4: 3, 8: 4, 12: 5, N: 6, Big: 5 };

export function parseModule({ parse }: Peers, code: string, file: string): Of<'File'> {
  const plugins: ParserPlugin[] = [
    'decorators',
    'decoratorAutoAccessors',
    'deprecatedImportAssert',
    'explicitResourceManagement',
  ];
  if (/\.[cm]?tsx?$/.test(file)) plugins.push('typescript');
  if (!/\.[cm]?ts$/.test(file)) plugins.push('jsx');
  return parse(code, {
    sourceType: 'unambiguous',
    plugins,
    // Judging the code is the bundler's job.
    errorRecovery: true,
    allowReturnOutsideFunction: true,
    // Otherwise a node would end before its closing parenthesis.
    createParenthesizedExpressions: true,
  });
}

function classify(values: Values, node: CallNode, scope: Scope): TraceCall | undefined {
  const callee = values.of(node.callee, scope);
  if (typeof callee !== 'object' || callee.kind === 'table') return undefined;
  if (callee.kind !== 'imported') {
    const hasPc = callee.kind === 'event' && callee.always;
    return { node, category: callee.category, pcIndex: hasPc ? 1 : undefined };
  }
  const [module, name, ...members] = callee.names;
  if (module === CATALOG) {
    const emits = name === 'emit' && members.length > 0;
    return emits ? { node, category: categoryNumber(members[0]) } : undefined;
  }
  if (members.length > 0) return undefined;
  if (name === 'printf') return { node, category: Category.RDebugPrintf };
  const macro = MACRO.exec(name);
  if (!macro) return undefined;
  const first = node.arguments.at(0);
  const category = first && values.of(first, scope);
  return {
    node,
    category: typeof category === 'number' ? category & 0xff : undefined,
    pcIndex: macro[1] && callee.always ? PC_INDEX[macro[2]] : undefined,
  };
}

/** In source order, with a call before those in its arguments. */
export function findCalls({ traverse }: Peers, ast: Of<'File'>): TraceCall[] {
  const values = new Values();
  const paths: NodePath<CallNode>[] = [];
  const declare = (path: NodePath<Node & { id: Node }>): void =>
    values.declare((path.parentPath ?? path).scope, path.node.id, path);
  traverse(ast, {
    CallExpression: (path) => void paths.push(path),
    OptionalCallExpression: (path) => void paths.push(path),
    TSEnumDeclaration: declare,
    TSModuleDeclaration: declare,
    TSImportEqualsDeclaration: declare,
    TSParameterProperty(path) {
      const { parameter } = path.node;
      values.declare(
        path.scope,
        parameter.type === 'Identifier' ? parameter : parameter.left,
        path,
      );
    },
  });
  return paths.flatMap(({ node, scope }) => classify(values, node, scope) ?? []);
}
