import type { Shape } from "../read/Shape";
import type { Codecs } from "./codecs";

/** What is known while one operation is being written. */
export interface Context {
  readonly isPeer: boolean;
  readonly place: string;
  readonly note: (text: string, isUncheckedRule?: boolean) => void;
}

/** Some keys of an endpoint's declaration. They are written once every piece has named its shapes. */
export interface Piece {
  readonly inputs?: readonly Shape[];
  readonly outputs?: readonly Shape[];
  /** An optional part that its code imports from. */
  readonly needs?: "media";
  /** The path as Express writes it. */
  readonly route?: string;
  readonly write: (codecs: Codecs) => Record<string, string | undefined>;
}
