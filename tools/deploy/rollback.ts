import { Refusal } from "../template/system";
import {
  connect,
  containersOf,
  deploymentsIn,
  readRequest,
  render,
  type Resource,
  waitForRollouts,
} from "./cluster";
import { repository } from "./image";

const imageOf = (resource: Resource): string | undefined =>
  containersOf(resource).find(({ image }) => image.startsWith(`${repository}:`))?.image;

const revisionOf = ({ metadata }: Resource): number =>
  Number(metadata.annotations?.["deployment.kubernetes.io/revision"]);

/** The release before is the latest with another image, however often this one was rolled out. */
export const rollback = async (args: readonly string[]): Promise<void> => {
  const request = readRequest(args);
  if (request.others.length > 0)
    throw new Refusal(`A rollback takes no option ${request.others.join(" ")}.`);
  const resources = await render(request.folder, "any");
  const cluster = connect(request, resources, "Rolling back");
  const sets = cluster.list("replicasets").sort((a, b) => revisionOf(b) - revisionOf(a));
  const historyOf = ({ metadata: { name } }: Resource): Resource[] =>
    sets.filter(({ metadata }) => metadata.ownerReferences?.some((owner) => owner.name === name));

  const deployments = deploymentsIn(resources).filter(
    (each) => imageOf(each) && historyOf(each).length > 0,
  );
  const [current, ...earlier] = deployments.slice(0, 1).flatMap(historyOf).map(imageOf);
  const image = earlier.find((other) => other !== undefined && other !== current);
  if (!image) throw new Refusal("Nothing was changed, since the cluster knows no earlier release.");

  console.log(`The release before is ${image}. No migration is undone.`);
  for (const deployment of deployments) {
    const target = `deployment/${deployment.metadata.name}`;
    const then = historyOf(deployment).find((set) => imageOf(set) === image);
    // A worker that was turned on later has no revision of that release.
    cluster.show(
      then
        ? ["rollout", "undo", target, `--to-revision=${revisionOf(then)}`]
        : ["set", "image", target, `app=${image}`],
    );
  }
  waitForRollouts(cluster, deployments);
};
