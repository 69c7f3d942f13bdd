declare module "fs-native-extensions" {
  /** Takes an exclusive lock on the open file, unless another holds one. */
  export const tryLock: (fd: number) => boolean;
}
