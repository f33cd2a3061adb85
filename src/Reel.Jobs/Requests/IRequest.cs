namespace Reel.Jobs.Requests;

/// <summary>What a front end asks for. Its options have been read and checked, but no file has been opened yet.</summary>
internal interface IRequest
{
    /// <exception cref="ReelException">An input is wrong, or there is no usable result.</exception>
    void Run(IFrontEnd front);
}
