/** Reads a property of whatever was thrown, which may not even be an object. */
export const propertyOf = (thrown: unknown, name: string): unknown =>
  typeof thrown === "object" && thrown !== null ? Reflect.get(thrown, name) : undefined;
