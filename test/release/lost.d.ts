/** The paths in type `Old` that `New` has lost, or `never`. `New` may have more fields, and wider unions. */
export type Lost<Old, New, Path extends string, Depth extends 0[] = []> = Depth['length'] extends 8
  ? never
  : Old extends null | undefined
    ? never
    : Old extends string | number | boolean | bigint | Uint8Array | AsyncIterable<unknown>
      ? Unless<Old extends New ? true : false, Path>
      : Old extends Promise<infer Value>
        ? Lost<Value, Awaited<New>, Path, Depth> | Unless<New extends Promise<unknown> ? true : false, Path>
        : Old extends readonly (infer Item)[]
          ? Lost<Item, Extract<New, readonly unknown[]>[number], `${Path}[]`, [...Depth, 0]>
          : Old extends Callable | Constructor
            ? LostInCall<Signature<Old>, Signature<New>, Path, [...Depth, 0]>
            : LostFields<Old, New, Path, [...Depth, 0]>;

type Unless<Holds, Path> = true extends Holds ? never : Path;
type Callable = (...given: never) => unknown;
type Constructor = new (...given: never) => unknown;
type Field<Type, Name> = Type extends unknown ? (Name extends keyof Type ? Type[Name] : never) : never;

type LostFields<Old, New, Path extends string, Depth extends 0[]> = {
  [Name in keyof Old & string]: [Field<New, Name>] extends [never]
    ? `${Path}.${Name}`
    : Lost<Old[Name], Field<New, Name>, `${Path}.${Name}`, Depth>;
}[keyof Old & string];

type Signature<Type> = Type extends (...given: infer Given) => infer Result
  ? [Given, Result]
  : Type extends new (
        ...given: infer Given
      ) => infer Result
    ? [Given, Result]
    : never;

/** Old arguments must still be accepted, and no option among them may have gone. */
type LostInCall<
  Old extends [unknown[], unknown],
  New extends [unknown[], unknown],
  Path extends string,
  Depth extends 0[],
> = [New] extends [never]
  ? Path
  :
      | Unless<Old[0] extends New[0] ? true : false, `${Path}(arguments)`>
      | LostFields<Omit<Old[0], keyof unknown[]>, New[0], `${Path}(arguments)`, Depth>
      | Lost<Old[1], New[1], `${Path}()`, Depth>;
