import express from "express";

express()
  .get("/hello/:name", (req, res) => res.json({ message: `Hello, ${req.params.name}!` }))
  .post("/hello", express.json(), ({ body: { name } }, res) =>
    typeof name === "string"
      ? res.json({ message: `Hello, ${name}!` })
      : res.status(400).json({ status: 400 }),
  )
  .listen(process.env.PORT, "127.0.0.1");
