import type { Greeting } from "./contract";

export const greet = (name: string): Greeting => ({ message: `Hello, ${name}!` });
