import { AppError, type AppErrorOptions } from "./AppError";

type Kind = new (message: string, options?: AppErrorOptions) => AppError;

const kind = (status: number, code: string, retryable = false): Kind =>
  class extends AppError {
    constructor(message: string, options?: AppErrorOptions) {
      super(status, message, { code, retryable, ...options });
    }
  };

export class BadRequestError extends kind(400, "invalid_request") {}
export class UnauthorizedError extends kind(401, "unauthorized") {}
export class ForbiddenError extends kind(403, "forbidden") {}
export class NotFoundError extends kind(404, "not_found") {}
export class MethodNotAllowedError extends kind(405, "method_not_allowed") {}
export class ConflictError extends kind(409, "conflict") {}
export class PreconditionFailedError extends kind(412, "precondition_failed") {}
export class ContentTooLargeError extends kind(413, "content_too_large") {}
export class UnsupportedMediaTypeError extends kind(415, "unsupported_media_type") {}
export class UnprocessableError extends kind(422, "unprocessable") {}
export class TooManyRequestsError extends kind(429, "rate_limited", true) {}
export class InternalError extends kind(500, "internal") {}
export class NotImplementedError extends kind(501, "not_implemented") {}
export class BadGatewayError extends kind(502, "bad_gateway", true) {}
export class UnavailableError extends kind(503, "unavailable", true) {}
export class GatewayTimeoutError extends kind(504, "gateway_timeout", true) {}

/** The operator can put this right, so `main()` prints the message alone, with no stack. */
export class SetupError extends kind(500, "internal") {}
