export * from "./AppError";
export * from "./inspect";
export * from "./kinds";
export * from "./unwrap";
